package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/enecuum-chord/enecuum-chord/internal/apitypes"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// call makes a call to a service, and replies with the raw bytes that it returned.
func (s server) call(w http.ResponseWriter, r *http.Request) error {
	reply, err := s.makeCall(w, r)
	if err != nil {
		return s.callFailure(w, err)
	}
	w.Header().Set(apitypes.ServedByHeader, reply.From.Addr.String())
	if err := s.writeValue(w, reply.Data); err != nil {
		return s.callFailure(w, fmt.Errorf("%w: its reply was dropped, as %w", node.ErrOutcomeUnknown, err))
	}
	return nil
}

// callFailure returns the error of a call with its outcome, which says whether the call has run.
// If that is unknown, it also takes any Retry-After out of the reply's header.
func (s server) callFailure(w http.ResponseWriter, err error) error {
	if _, failed := errors.AsType[*node.ServiceError](err); failed {
		return &Error{Status: http.StatusBadGateway, Message: err.Error(), Outcome: apitypes.OutcomeFailed}
	}
	if errors.Is(err, node.ErrOutcomeUnknown) {
		// A 503 or a Retry-After would invite the caller to repeat a call that may have run.
		w.Header().Del("Retry-After")
		return &Error{Status: http.StatusGatewayTimeout, Message: err.Error(), Outcome: apitypes.OutcomeUnknown}
	}
	return &Error{Status: statusOf(err), Message: s.explain(err).Error(), Outcome: apitypes.OutcomeNotRun}
}

// makeCall checks a request, reads its payload and makes its call. The timeout begins once the payload is read.
func (s server) makeCall(w http.ResponseWriter, r *http.Request) (node.Reply, error) {
	query, err := checkRequest(r, once("key"), once("id"), once("peer"), once("timeout"))
	if err != nil {
		return node.Reply{}, err
	}
	call, err := s.callTo(r.PathValue("service"), query)
	if err != nil {
		return node.Reply{}, errorf(http.StatusBadRequest, "%v", err)
	}
	timeout, err := durationIn(query, "timeout")
	if err != nil {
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

// A preparedCall has its service and its target, and lacks only its payload.
type preparedCall func(ctx context.Context, data []byte) (node.Reply, error)

// callTo prepares a call to the one key, id or peer that a query names.
func (s server) callTo(service string, query url.Values) (preparedCall, error) {
	named := len(query["key"]) + len(query["id"]) + len(query["peer"])
	switch {
	case named != 1:
		return nil, errors.New("give exactly one of key=TEXT, id=HEX and peer=IP:PORT")
	case query.Has("id"):
		id, err := ring.Parse(query.Get("id"))
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, data []byte) (node.Reply, error) {
			return s.node.CallID(ctx, service, id, data)
		}, nil
	case query.Has("peer"):
		id, err := ParsePeer(query.Get("peer"))
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, data []byte) (node.Reply, error) {
			return s.node.CallPeer(ctx, service, node.Peer{ID: id}, data)
		}, nil
	default:
		return func(ctx context.Context, data []byte) (node.Reply, error) {
			return s.node.Call(ctx, service, []byte(query.Get("key")), data)
		}, nil
	}
}
