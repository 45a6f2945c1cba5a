package chord

// These are the finer rules of the ring's procedures, which docs/protocol.md outlines. The node that acts is n.
//
// # Routing in the fast mode
//
// The fast mode picks the owner, if the successor list or the route cache shows it. Otherwise it picks the known
// node before the id with the least expected time to finish, among those that cover a fifth of the way; failing
// that, the closest. For each of its last 24 fingers, the fast mode also keeps a near pick: the quickest to answer
// among that finger and its successors before the next finger's start.
//
// The route cache holds the ranges that owners name in replies to this node's lookups. An entry is used for a tenth
// of the time that successors are seen to last, and for ten minutes at most. A stale one costs hops and never gives
// a wrong answer, as the cache only picks the next hop. A cached owner that lies 8 or more mean node spacings past
// the id is not taken for the owner: so wide a range dates from a smaller ring.
//
// A node is under churn while its successors are seen to last less than ten minutes, and until it has watched them
// for about 20 s. It then chooses a near pick among the finger and only three successors, does not probe its
// successors just to time them, and sends no hints for a range that has grown.
//
// # A join that fails
//
// A node drops a join with the wrong destination or sender, but sends misaddressed to the datagram's source. The
// joiner accepts that only with the message_id of an open join, and can then tell three faults apart:
//
//   - A round of the seeds brings nothing: They are down, unreachable or not members yet.
//   - found is not the joiner's address: Its ip is wrong, or its traffic is translated on the way.
//   - sender is not the address dialled: The seed goes by another address than the one configured for it.
//
// # Dialling back
//
// A member takes a join with dialBack for a dial; a peer that speaks only types 1 to 7 ignores the flag and goes on
// with the join. A dial may come from any source, which the member takes for its initiator.
//
//  1. The member sends observed to the source, with that address as found. If the request is padded to 320 bytes,
//     successors names up to four other members that speak every type.
//  2. With dialBack too, it sends a second observed, with that flag, from a side port. It forwards the dial to two
//     of those members, which do the same.
//  3. The joiner asks again, up to five times. It passes at an address once a dial-back has arrived there. If the
//     address is not its host's own, the port must be unchanged, and the dial-back must come from an IP that it has
//     not written to, if the members have named one. Unless ip is set, a member on a second IP must see the same
//     address.
//
// In an open network the joiner also fails if its address is more or less private than the member's, and no member
// takes such a node for its predecessor. A former member that has lost every peer founds a ring when a dial with
// newcomer arrives.
//
// # When the successor list runs out
//
// A node whose successors have all died takes the nearest live node that it knows, which may lie beyond others. If
// that took it for its predecessor, it would claim their keys. So for twice timeouts.update, and up to eight times
// for a wide gap, the node sends no notify, answers find pred for that gap with noRoute, and names no owner in it.
// Meanwhile it moves to any nearer node that it hears of, such as one that is looking for its predecessor.
//
// # Hints
//
// A hint spreads a change in a few round trips. It alters no table: its receiver runs at once the check that upkeep
// would have run later, and asks the hinted node only once.
//
// A node whose successor list changes hints its predecessor; one that gets a new predecessor hints the old one. The
// receiver stabilizes.
//
// A new member looks up all its fingers at once, up to the last 24.
//
// A new member, or one whose range has grown while not under churn, finds for each of those the last node whose
// finger should now be it, and hints that node. The receiver checks the finger, and passes the hint to its
// predecessor if the same finger of that node is affected.
//
// # Lost peers and merging
//
// A node remembers up to 16 neighbours and fingers that died without leaving. They never expire, since a partition
// may last for any time, and they serve as seeds for a join.
//
// Every timeouts.merge, and more often just after founding or merging, a member looks up its own id plus 1 through
// a lost peer, and through a seed or now and then a finger. Any owner but its successor is in another ring, or on
// another lap of this one. The node stabilizes with that owner if it is nearer than the successor, and otherwise
// notifies it; hints carry the repair round. A lost peer through which the answer is the successor is forgotten.
//
// A member also asks in this way, each time that it stabilizes, through any seed whose id lies before its
// successor's. So a seed that has restarted and founded a ring of its own is found within timeouts.update_max.
