package campaign

import (
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
)

func TestCampaigns(t *testing.T) {
	count := long.Pick(3, 250)
	if err := Run(t.Context(), 1, count); err != nil {
		t.Fatal(err)
	}
}

func TestTheCampaignNoticesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(*campaign){
		"owns keys": func(c *campaign) { c.founder.Config.Role = config.RoleClient },
		"twice": func(c *campaign) {
			deliver := sim.On(c.founder).Deliver
			sim.On(c.founder).Deliver = func(d cast.Delivery) { deliver(d); deliver(d) }
		},
		"without its sender's signature": func(c *campaign) {
			deliver := sim.On(c.founder).Deliver
			sim.On(c.founder).Deliver = func(d cast.Delivery) {
				d.Signer = config.PublicKey{}
				deliver(d)
			}
		},
		"has run at": func(c *campaign) {
			echo := sim.On(c.founder).Handlers[echoService]
			sim.On(c.founder).Handlers[echoService] = func(r calls.Request, done func(calls.Outcome)) func() {
				echo(r, func(calls.Outcome) {})
				return echo(r, done)
			}
		},
		"does not own its key": func(c *campaign) {
			other := c.NewHost()
			c.start(other)
			for _, h := range c.running() {
				sim.On(h).Handlers[echoService] = func(r calls.Request, done func(calls.Outcome)) func() {
					if c.calls[numberOf(r.Data)].target.Kind == calls.ToPeer {
						return c.echo(h)(r, done)
					}
					return c.echo(other)(r, done)
				}
			}
		},
		"the history of": func(c *campaign) {
			c.history.Write(keyNumber(0), "which no node has")()
			c.get(c.founder, keyNumber(0), func(string, error) {})
		},
		"lacks": func(c *campaign) { sim.On(c.founder).Deliver = nil },
		"did not own": func(c *campaign) {
			for _, h := range c.running() { // or a call would notice before a lookup does
				clear(sim.On(h).Handlers)
			}
			c.Cut = func(from, to *simnet.Host) bool { return (from == c.founder) != (to == c.founder) }
		},
	} {
		c := newCampaign(1)
		c.mix = mix{members: 6}
		if err := c.form(); err != nil {
			t.Fatal(err)
		}
		spoil(c)
		c.require(c.checkNode(c.founder))
		if err := c.weather(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}
