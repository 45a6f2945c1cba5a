package disk

import (
	"bytes"
	"flag"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

var (
	flips    = flag.Int("flips", long.Pick(1, 12), "how many bits to flip in each part of each file")
	flipSeed = flag.Uint64("flip-seed", 1, "the seed that picks those bits")
)

// A store with one round has only its first log, whose chunks are of another type than later ones.
var roundsOfHistories = []int{1, 6}

// endOfWrites returns where a file's own bytes end, as a log may have those of an older one after them.
func endOfWrites(im image, name string) int {
	if number, isLog := logFile.number(name); isLog {
		length, _ := journal{data: im[name], kind: logFile, number: number}.soundLength()
		return length
	}
	return len(im[name])
}

// bitsToFlip picks some anywhere, and as many near the end, which has the last write or a table's footer.
func bitsToFlip(random *rand.Rand, size int) (bits []int) {
	const nearEnd = 64
	for range *flips {
		bits = append(bits, random.IntN(8*size), 8*size-1-random.IntN(8*min(size, nearEnd)))
	}
	return bits
}

// withFlippedBits gives images in which one bit of a file is flipped. A marker is empty, and says all in its name.
func withFlippedBits(random *rand.Rand, im image, name string) iter.Seq2[int, image] {
	return func(yield func(int, image) bool) {
		if strings.HasPrefix(name, "marker.") {
			for _, bit := range bitsToFlip(random, len(name)) {
				renamed := string(flipBit([]byte(name), bit))
				if !strings.Contains(renamed, "/") && !yield(bit, im.without(name).with(renamed, nil)) {
					return
				}
			}
			return
		}
		for _, bit := range bitsToFlip(random, endOfWrites(im, name)) {
			if !yield(bit, im.with(name, flipBit(im[name], bit))) {
				return
			}
		}
	}
}

// blamedFor returns the part of a file's name that a refusal must have.
func blamedFor(name string) string {
	if strings.HasPrefix(name, "marker.") {
		return "marker"
	}
	return strings.TrimSuffix(name, tableFile.suffix)
}

func TestNoFlippedBitMakesAKeyAbsentOrWrong(t *testing.T) {
	for _, rounds := range roundsOfHistories {
		h := newHistory(t, rounds)
		for ending, im := range map[string]image{
			"stopped":           h.stopped,
			"killed":            h.killed,
			"power cut":         h.powerCut,
			"format 3, stopped": h.stopped.inFormat3(),
			"format 3, killed":  h.killed.inFormat3(),
		} {
			t.Run(fmt.Sprintf("%d rounds, %s", rounds, ending), func(t *testing.T) {
				t.Parallel()
				h.mustOpenWhole(t, im.mount(t))
				random := rand.New(rand.NewPCG(*flipSeed, uint64(len(ending))))
				for _, name := range im.without("LOCK").names("*") {
					for bit, damaged := range withFlippedBits(random, im, name) {
						if _, err := h.judge(t, damaged, blamedFor(name)); err != nil {
							t.Errorf("bit %d of %s: %v", bit, name, err)
						}
					}
				}
			})
		}
	}
}

// losses returns the images in which a file has lost some or all of its bytes.
func losses(im image, name string) map[string]image {
	data := im[name]
	damaged := map[string]image{"missing": im.without(name)}
	end := endOfWrites(im, name)
	if end == 0 {
		return damaged
	}
	places := []int{0, end / 2, end - 1}
	for _, kind := range []fileKind{logFile, manifestFile} {
		if number, ok := kind.number(name); ok {
			places = append(places, lastChunkStart(journal{data: data, kind: kind, number: number}))
		}
	}
	for _, at := range places {
		damaged[fmt.Sprint("cut at ", at)] = im.with(name, data[:at])
		damaged[fmt.Sprint("zeroed from ", at)] = im.with(name, append(bytes.Clone(data[:at]), make([]byte, len(data)-at)...))
	}
	return damaged
}

// lastChunkStart is where a cut leaves a file that is sound in itself.
func lastChunkStart(j journal) (start int) {
	for at := range j.data {
		if _, sound := j.soundChunkAt(at); sound {
			start = at
		}
	}
	return start
}

func TestNoFileThatIsCutZeroedOrMissingMakesAKeyAbsentOrWrong(t *testing.T) {
	for _, rounds := range roundsOfHistories {
		h := newHistory(t, rounds)
		for ending, im := range map[string]image{"stopped": h.stopped, "killed": h.killed, "late power cut": h.latePowerCut} {
			t.Run(fmt.Sprintf("%d rounds, %s", rounds, ending), func(t *testing.T) {
				cases := 0
				for _, name := range im.names("*") {
					damaged := losses(im, name)
					for _, loss := range slices.Sorted(maps.Keys(damaged)) {
						cases++
						if !isSampled(cases, 5) {
							continue
						}
						if _, err := h.judge(t, damaged[loss], blamedFor(name)); err != nil {
							t.Errorf("%s %s: %v", name, loss, err)
						}
					}
				}
			})
		}
	}
}

func mustRefuse(t *testing.T, h *history, im image, named string) {
	t.Helper()
	if refused, err := h.judge(t, im, named); !refused || err != nil {
		t.Errorf("refused: %v; %v", refused, err)
	}
}

// zeroed returns a copy in which some bytes are zeros.
func zeroed(data []byte, from, to int) []byte {
	data = bytes.Clone(data)
	clear(data[from:to])
	return data
}

// Only the log's last writes are not yet in the syncedName file then.
func TestDamageIsFoundAfterAPowerCutThatFollowsAWriteAtOnce(t *testing.T) {
	h := newHistory(t, 6)
	im := h.powerCut
	log, manifest := im.newest("*.log"), im.newest("MANIFEST-*")
	middle := endOfWrites(im, log) / 2
	for name, damaged := range map[string]image{
		"missing":       im.without(log),
		"emptied":       im.with(log, nil),
		"a lost sector": im.with(log, zeroed(im[log], middle, middle+sectorSize)),
	} {
		t.Run(name, func(t *testing.T) { mustRefuse(t, h, damaged, log) })
	}
	for name, damaged := range losses(im, manifest) {
		if !bytes.Equal(damaged[manifest], im[manifest]) {
			t.Run("the manifest "+name, func(t *testing.T) { mustRefuse(t, h, damaged, manifest) })
		}
	}
}

func TestDamageToAnOlderFormatIsToldByItsBytes(t *testing.T) {
	longer, short := newHistory(t, 6), newHistory(t, 1)
	garbled := func(im image, name string, fromEnd int) image {
		data := bytes.Clone(im[name])
		data[endOfWrites(im, name)-fromEnd] ^= 0xff
		return im.inFormat3().with(name, data)
	}
	t.Run("the last record of a closed log", func(t *testing.T) {
		log := longer.stopped.newest("*.log")
		mustRefuse(t, longer, garbled(longer.stopped, log, 20), log)
	})
	t.Run("the last record of a log that was not closed", func(t *testing.T) {
		log := short.killed.newest("*.log")
		mustRefuse(t, short, garbled(short.killed, log, 20), log)
	})
	manifest := longer.stopped.newest("MANIFEST-*")
	t.Run("the last record of the manifest", func(t *testing.T) {
		mustRefuse(t, longer, garbled(longer.stopped, manifest, 5), manifest)
	})
	t.Run("no log", func(t *testing.T) {
		mustRefuse(t, short, short.stopped.inFormat3().without(short.stopped.newest("*.log")), ".log")
	})
	t.Run("a manifest that has lost a table", func(t *testing.T) {
		files := short.stopped.mount(t)
		must(t, mustOpen(t, files).Close()) // which moves the log to a table
		im := imageOf(t, files).inFormat3()
		manifest := im.newest("MANIFEST-*")
		data := im[manifest]
		mustRefuse(t, short, im.with(manifest, data[:len(data)-1]), manifest)
	})
}

// Pebble keeps the last manifest but one. A single bit may lie between their names.
func TestAMarkerThatNamesAnOldManifestIsRefused(t *testing.T) {
	h := newHistory(t, 1)
	files := h.stopped.mount(t)
	must(t, mustOpen(t, files).Close())
	im := imageOf(t, files)
	marker, manifests := im.newest("marker.manifest.*"), im.names("MANIFEST-*")
	wrong := strings.Replace(marker, manifests[1], manifests[0], 1)
	mustRefuse(t, h, im.without(marker).with(wrong, nil), "marker")
}

// A start may find nothing to write. It must still leave the manifest guarded.
func TestAnOlderFormatIsRaisedAndGuardedFromThen(t *testing.T) {
	h := newHistory(t, 1)
	files := h.stopped.mount(t)
	must(t, mustOpen(t, files).Close())
	for _, stale := range [][]byte{nil, h.killed[syncedName]} { // as a start leaves it that fails before it has raised the format
		old := imageOf(t, files).inFormat3()
		if stale != nil {
			old = old.with(syncedName, stale)
		}
		raised := old.mount(t)
		h.mustOpenWhole(t, raised)
		im := imageOf(t, raised)
		if got := string(im[formatName]); got != "enecuum-chord store 4\n" {
			t.Errorf("%s has %q", formatName, got)
		}
		manifest := im.newest("MANIFEST-*")
		for _, damaged := range losses(im, manifest) {
			if !bytes.Equal(damaged[manifest], im[manifest]) {
				mustRefuse(t, h, damaged, manifest)
			}
		}
		h.mustOpenWhole(t, raised)
	}
}
