package testnet

import "fmt"

// refusalLocked says why a verb that acts on a node's process makes no sense now, if it does not.
func (r *roster) refusalLocked(verb Verb, n *node) error {
	name := n.Name()
	alone := len(r.runningMembersLocked(n)) == 0
	switch {
	case r.hasGuestAtLocked(n):
		return fmt.Errorf("%s was restarted by hand, and the testnet cannot tell which process that is; "+
			"end it where you started it", name)
	case n.state == stateLeaving && verb != Kill:
		return fmt.Errorf("%s is leaving; wait until it has stopped, or kill it", name)
	case verb == Restart && n.role == roleClient && alone:
		return fmt.Errorf("%s is a client, and no member is running; restart or resume a member first", name)
	case verb == Restart:
		return nil
	case n.pid == 0:
		return fmt.Errorf("%s is not running (it is %s); `testnet restart %s` brings it back", name, n.state, name)
	case verb == Resume && n.state != statePaused:
		return fmt.Errorf("%s is not paused", name)
	case verb == Pause && n.state == statePaused:
		return fmt.Errorf("%s is already paused; `testnet resume %s` wakes it", name, name)
	case verb == Stop && n.state == statePaused:
		return fmt.Errorf("%s is paused, so it cannot hand its keys over; resume it first, or kill it", name)
	case n.isRunningMember() && alone:
		return fmt.Errorf("%s is the last running member; add another first, or end the testnet with Ctrl-C in its terminal", name)
	default:
		return nil
	}
}
