package api

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// maxHeldListing bounds a listing that is held in memory until it is whole.
const maxHeldListing = 32 << 20

// keys lists the ring's keys, in such a way that the caller can always tell whether it has all of them.
func (s server) keys(w http.ResponseWriter, r *http.Request) error {
	query, err := checkRequest(r, once("prefix"), once("end"))
	if err != nil {
		return err
	}
	withEnd, err := flagIn(query, "end")
	if err != nil {
		return err
	}
	list := func(out io.Writer) error {
		return writeListing(out, s.node.Keys(r.Context(), []byte(query.Get("prefix"))), withEnd)
	}
	// HTTP/1.0, which nginx speaks to its upstream, has no chunks. A reply of unknown length ends
	// there as a broken one does.
	endShows := withEnd || r.ProtoAtLeast(1, 1)
	if endShows {
		return s.storeFailure(writeLines(w, list))
	}
	return s.storeFailure(writeMeasuredLines(w, list))
}

// writeListing writes a line for each key and then, with withEnd, a line that counts them.
func writeListing(out io.Writer, keys iter.Seq2[[]byte, error], withEnd bool) error {
	buffer := bufio.NewWriter(out)
	lines := json.NewEncoder(buffer)
	count := 0
	for key, err := range keys {
		if err != nil {
			return err
		}
		if err := lines.Encode(apitypes.KeyLine{Key: key}); err != nil {
			return err
		}
		count++
	}
	if withEnd {
		if err := lines.Encode(apitypes.EndLine{End: true, Keys: count}); err != nil {
			return err
		}
	}
	return buffer.Flush()
}

// writeMeasuredLines is writeLines with a Content-Length, so it sends nothing until it has all the lines.
func writeMeasuredLines(w http.ResponseWriter, write func(io.Writer) error) error {
	var held heldListing
	if err := write(&held); err != nil {
		return err
	}
	w.Header().Set("Content-Type", apitypes.LinesType)
	writeMeasured(w, held.text.Bytes())
	return nil
}

// A heldListing is a buffer that refuses to grow past maxHeldListing.
type heldListing struct {
	text bytes.Buffer
}

func (h *heldListing) Write(data []byte) (int, error) {
	if h.text.Len()+len(data) > maxHeldListing {
		return 0, errorf(http.StatusBadRequest, "over HTTP/1.0, a listing of more than %d bytes needs end=true", maxHeldListing)
	}
	return h.text.Write(data)
}
