package api

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/http"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
)

// maxHeldListing bounds a listing that is held in memory until it is whole.
const maxHeldListing = 32 << 20

// keys lists the ring's keys, so that the client can always tell whether it has all of them.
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
		buffer := bufio.NewWriter(out)
		lines := json.NewEncoder(buffer)
		count := 0
		for key, err := range s.node.Keys(r.Context(), []byte(query.Get("prefix"))) {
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
	// HTTP/1.0, which nginx speaks to its upstream, has no chunks. A reply of unknown length ends
	// there as a broken one does.
	endShows := withEnd || r.ProtoAtLeast(1, 1)
	if endShows {
		return s.storeFailure(writeLines(w, list))
	}
	return s.storeFailure(writeMeasuredLines(w, list))
}

// writeMeasuredLines is writeLines with a Content-Length.
func writeMeasuredLines(w http.ResponseWriter, write func(io.Writer) error) error {
	var held heldListing
	if err := write(&held); err != nil {
		return err
	}
	w.Header().Set("Content-Type", linesType)
	writeMeasured(w, held.text.Bytes())
	return nil
}

type heldListing struct {
	text bytes.Buffer
}

func (h *heldListing) Write(data []byte) (int, error) {
	if h.text.Len()+len(data) > maxHeldListing {
		return 0, errorf(http.StatusBadRequest, "over HTTP/1.0, a listing of more than %d bytes needs end=true", maxHeldListing)
	}
	return h.text.Write(data)
}
