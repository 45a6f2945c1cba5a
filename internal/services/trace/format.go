package trace

// This is the wire format of type 25, within the frame that docs/wire.md lays out.
//
// A forward may not change a request, so a lookup cannot collect its path. Instead its initiator asks each node in
// turn, itself first, with a trace call. The node routes a find succ that only the owner may answer, from the
// caller, but sends nothing on and changes no table. Neither way has a payload.
//
//   - Request: The id; the id of the node that would have sent the lookup; the retransmit with which it would have
//     arrived, up to 255.
//   - Result: The next hop as the text ip:port in a bin: the replier's own address if it is the owner. Nil for no
//     route.
//
// A joining node answers not member. The caller derives the next hop's id from its address, and vets it like any
// second-hand address. The path stops at a node that speaks only the ring protocol, is silent for timeouts.lookup,
// refuses, or has no route, and after 64 hops. The caller then finds the owner with a plain lookup, and says why in
// a note.
