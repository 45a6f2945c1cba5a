// Package reach finds out at which address other nodes see this one, and whether they can reach it
// there unasked. A node that they cannot reach, as behind most NATs, must not own keys. It becomes
// a client, and uses the ring through one member, its home.
//
// The package is a state machine beside the ring, which sees it as a chord.Reach. Start at [Reach].
//
// A node learns all this by a test, in which it dials members:
//
//  1. The node sends `dial`, or a `join` with dialBack, which a member takes for a dial. A peer that
//     speaks only types 1 to 7 ignores the flag, and goes on with the join.
//  2. The member answers `observed`, which names the address that the dial came from. If the dial is
//     padded, the answer also names a few other members.
//  3. If the dial has dialBack, the member sends a second `observed` from a side port: a dial-back.
//     It forwards the dial to two other members, which dial back too. The node has not written to
//     those ports, so most NATs and firewalls let none of these datagrams in.
//  4. The node passes at an address once a dial-back has arrived there, and fails after five tries.
//
// An address that is not the host's own needs more proof. Its port must be the host's. The dial-back
// must come from a stranger, an IP that the node has not written to, if the members have named one.
// And unless ip is set, a member on a second IP must see the same address, so one liar cannot choose it.
//
// In an open network a node also fails if its address is more or less private than the ring's.
//
// The member's side is in answer.go. The tested node sends dials and records their answers in dial.go,
// weighs them in judge.go, and acts on the result in verdict.go. client.go has a client's home, and
// relocate.go finds a new address for a node that nobody answers.
package reach
