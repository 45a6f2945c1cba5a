package gateway

// This is the wire format of type 30, within the frame that docs/wire.md lays out.
//
// A client dials a few members, takes the address at which the first to answer sees it, and attaches there. In type
// 30, args is an op and its fields. The home verifies the client before it attaches it.
//
//   - address: An id, then a bin with the IP (4 or 16) and the port (2, low byte first).
//   - addresses: A count, then so many addresses.
//   - outcome: Two integers. The first is 0, or 1 silent, 2 dead, 3 speaks only the ring protocol, 4 no answer, 5
//     busy, 6 not a member. The second is a status.
//   - copy: A broadcast's head, and its data as bin.
//
//   - 1 attach. Fields: Milliseconds of broadcasts to catch up on. Result: A cursor; addresses of other members.
//     Also with the status full.
//   - 2 receive. Fields: A cursor. Result: The next cursor; the broadcasts lost before it; whether more wait.
//     Payload: copies, up to 64 KiB. A larger one goes alone, with its head in args and its data as the payload.
//   - 3 lookup. Fields: id. Result: outcome; the owner's address; hops. Payload: addresses, none.
//   - 4 neighbours. Fields: A member's address. Result: outcome; its predecessor's address; 0. Payload: the
//     addresses of its successors.
//   - 5 call. Fields: A type, a member's address, the milliseconds left, args as bin. Payload: the call's. Result:
//     outcome; the result's args as bin. Payload: the result's.
//
// A receive is held until there is a broadcast, or for 20 s. A client with none open for 15 s is forgotten, and
// gets not member. The home looks up an address before it calls it, unless its tables show it to be a member.
// A client that is given a copy with a bad signature moves to another home, and catches up there.
