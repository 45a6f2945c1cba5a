package meter

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"math/rand/v2"
	"os"
	"time"
)

// Members is the size of a replicated store whose members are processes.
const Members = 3

// An Order has a member run one load with so many callers.
type Order struct {
	Op      string // "put" or "get"
	Callers int
}

// orderTime is how long each order lasts.
const orderTime = 3 * time.Second

// Pair returns the key with a number, and its value, which does not compress.
func Pair(number uint64) (key, value []byte) {
	const keyBytes = 20
	source := rand.NewPCG(number, 0)
	text := make([]byte, 0, keyBytes+ValueBytes)
	for len(text) < cap(text) {
		text = binary.BigEndian.AppendUint64(text, source.Uint64())
	}
	return text[:keyBytes], text[keyBytes:]
}

// Loads returns a load that puts new keys, and one that gets those and compares their values.
func Loads(put func(key, value []byte) error, get func(key []byte) ([]byte, error)) (puts, gets Op) {
	var stored [Callers][]uint64
	puts = func(caller int) bool {
		number := rand.Uint64()
		err := put(Pair(number))
		if err == nil {
			stored[caller] = append(stored[caller], number)
		}
		return err == nil
	}
	gets = func(caller int) bool {
		own := stored[caller]
		if len(own) == 0 {
			return false
		}
		key, want := Pair(own[rand.IntN(len(own))])
		got, err := get(key)
		return err == nil && bytes.Equal(got, want)
	}
	return puts, gets
}

// Obey says that a member is ready, and then answers each Order on standard input with a Result.
func Obey(puts, gets Op) {
	in := json.NewDecoder(os.Stdin)
	out := json.NewEncoder(os.Stdout)
	Check(out.Encode(Result{}))
	for order := (Order{}); in.Decode(&order) == nil; {
		Check(out.Encode(run(order.Callers, orderTime, map[string]Op{"put": puts, "get": gets}[order.Op])))
	}
}
