package view

import (
	"errors"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

func encoded(v *View) []byte {
	var w pack.Writer
	Write(&w, v)
	return w.Bytes()
}

func ofSize(count int) *View {
	v := &View{Number: Number{Step: 1}, Holders: ^Set(0) >> max(MaxNodes-count, 0)}
	for i := range count {
		v.Nodes = append(v.Nodes, node(rune(1+i)))
	}
	return v
}

func TestViewsReadAsTheyWereWritten(t *testing.T) {
	for _, v := range []*View{nil, stable(2, "abc"), joint(maxCounter, "abc", "cde"), First(maxCounter, node('a'), nodes("bc")), ofSize(MaxNodes)} {
		r := pack.NewReader(encoded(v))
		equal(t, show(v)+" is the same", Read(r).Equal(v), true)
		equal(t, "the error", r.Err(), nil)
		equal(t, "the bytes left", r.Len(), 0)
	}
}

func TestAnAcceptorAndASeatReadAsTheyWereWritten(t *testing.T) {
	acceptor := Acceptor{View: stable(2, "abc"), Promised: Ballot{5, 6}, Accepted: Proposal{Ballot{3, 4}, joint(3, "abc", "bcd")}}
	seat := Seat{Number: Number{Epoch: 1, Step: 2}, Incarnation: 3}
	var w pack.Writer
	acceptor.Write(&w)
	seat.Write(&w)
	r := pack.NewReader(w.Bytes())
	equal(t, "the acceptor is the same", ReadAcceptor(r).Equal(acceptor), true)
	equal(t, "the seat", ReadSeat(r), seat)
	equal(t, "the error", r.Err(), nil)
}

func TestASenselessViewIsRefused(t *testing.T) {
	for name, spoil := range map[string]func(*View){
		"no holder":         func(v *View) { *v = View{Nodes: v.Nodes, Next: v.All()} },
		"a node twice":      func(v *View) { v.Nodes[1] = v.Nodes[0] },
		"a node in no set":  func(v *View) { v.Holders = 0b011 },
		"a bit for no node": func(v *View) { v.Next = 0b1000 },
		"too many nodes":    func(v *View) { *v = *ofSize(MaxNodes + 1) },
		"too high a step":   func(v *View) { v.Number.Step = maxCounter + 1 },
		"too high an epoch": func(v *View) { v.Number.Epoch = maxCounter + 1 },
	} {
		v := stable(2, "abc")
		spoil(v)
		r := pack.NewReader(encoded(v))
		equal(t, "the view with "+name, Read(r), nil)
		equal(t, name+" is senseless", errors.Is(r.Err(), errSenseless), true)
	}
}

func TestABallotWhoseRoundCouldNotBeBeatenIsRefused(t *testing.T) {
	var w pack.Writer
	Ballot{Round: maxCounter + 1}.Write(&w)
	r := pack.NewReader(w.Bytes())
	ReadBallot(r)
	equal(t, "it is senseless", errors.Is(r.Err(), errSenseless), true)
}

func TestAViewThatIsCutShortIsRefused(t *testing.T) {
	whole := encoded(joint(3, "abc", "bcd"))
	for length := range whole {
		r := pack.NewReader(whole[:length])
		if v := Read(r); v != nil || r.Err() == nil {
			t.Errorf("%d of %d bytes read as %s, with error %v", length, len(whole), show(v), r.Err())
		}
	}
}

func FuzzAViewThatReadsIsWhole(f *testing.F) {
	f.Add(encoded(joint(3, "abc", "bcd")))
	f.Add(encoded(First(1, node('a'), nodes("bc"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		v := Read(pack.NewReader(data))
		if v == nil {
			return
		}
		equal(t, "its nodes", len(v.List(v.All())), len(v.Nodes))
		equal(t, "all are a quorum", v.IsQuorum(v.All()), true)
		equal(t, "it reads again", Read(pack.NewReader(encoded(v))).Equal(v), true)
	})
}
