package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// servedByHeader has the address of the node that ran a call.
const servedByHeader = "Served-By"

func (s server) call(w http.ResponseWriter, r *http.Request) error {
	reply, err := s.makeCall(w, r)
	if err == nil {
		w.Header().Set(servedByHeader, reply.From.Addr.String())
		if dropped := s.writeValue(w, reply.Data); dropped != nil {
			err = fmt.Errorf("%w: its reply was dropped, as %w", node.ErrOutcomeUnknown, dropped)
		}
	}
	_, failed := errors.AsType[*node.ServiceError](err)
	switch {
	case err == nil:
		return nil
	case failed:
		return &Error{Status: http.StatusBadGateway, Message: err.Error(), Outcome: "failed"}
	case errors.Is(err, node.ErrOutcomeUnknown): // never a 503, which invites a repeat
		w.Header().Del("Retry-After")
		return &Error{Status: http.StatusGatewayTimeout, Message: err.Error(), Outcome: "unknown"}
	}
	return &Error{Status: statusOf(err), Message: s.explain(err).Error(), Outcome: "not_run"}
}

func (s server) makeCall(w http.ResponseWriter, r *http.Request) (node.Reply, error) {
	query, err := checkRequest(r, once("key"), once("id"), once("peer"), once("timeout"))
	if err != nil {
		return node.Reply{}, err
	}
	call, badTarget := s.callTo(r.PathValue("service"), query)
	timeout, badTimeout := durationIn(query, "timeout")
	if err := cmp.Or(badTarget, badTimeout); err != nil {
		return node.Reply{}, err
	}
	return withPayload(s.payloads, w, r, func(data []byte) (node.Reply, error) {
		if timeout == 0 {
			return call(r.Context(), data)
		}
		ctx, cancel := context.WithTimeout(r.Context(), timeout)
		defer cancel()
		return call(ctx, data)
	})
}

// callTo returns what calls the target that a query names.
func (s server) callTo(service string, query url.Values) (func(context.Context, []byte) (node.Reply, error), error) {
	var id ring.ID
	var err error
	switch {
	case len(query["key"])+len(query["id"])+len(query["peer"]) != 1:
		err = errors.New("give exactly one of key=TEXT, id=HEX and peer=IP:PORT")
	case query.Has("id"):
		id, err = ring.Parse(query.Get("id"))
	case query.Has("peer"):
		id, err = ParsePeer(query.Get("peer"))
	}
	if err != nil {
		return nil, errorf(http.StatusBadRequest, "%v", err)
	}
	return func(ctx context.Context, data []byte) (node.Reply, error) {
		switch {
		case query.Has("id"):
			return s.node.CallID(ctx, service, id, data)
		case query.Has("peer"):
			return s.node.CallPeer(ctx, service, node.Peer{ID: id}, data)
		}
		return s.node.Call(ctx, service, []byte(query.Get("key")), data)
	}, nil
}

// ranges ends its stream after the change that is leaving. With handover, it leaves that to
// its client, and the node waits.
func (s server) ranges(w http.ResponseWriter, r *http.Request) error {
	query, err := checkRequest(r, once("handover"))
	if err != nil {
		return err
	}
	handover, err := flagIn(query, "handover")
	if err != nil {
		return err
	}
	return serveEvents(s, w, r, func(ctx context.Context) (<-chan node.RangeChange, error) {
		changes := make(chan node.RangeChange)
		done := s.node.OnRangeChange(ctx, func(ctx context.Context, change node.RangeChange) {
			select {
			case changes <- change:
			case <-ctx.Done():
			}
			if change.Leaving && handover {
				<-ctx.Done()
			}
		})
		go func() {
			<-done
			close(changes)
		}()
		return changes, nil
	})
}
