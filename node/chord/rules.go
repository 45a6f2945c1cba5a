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
