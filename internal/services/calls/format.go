package calls

// This is the wire format of type 33, within the frame that docs/wire.md lays out.
//
// The args are an op and its fields. A bin is a MessagePack byte string, and a service is a bin. A target is 0 and
// a key as a bin, 1 and an id for its owner, or 2 and the id of one node.
//
//   - 1 open. Fields: service; target; the payload's size. Result: verdict; the slot's id, if the verdict is 1.
//   - 2 run. Fields: slot; the call's number in it, from 1; milliseconds left; service; target. Payload: the
//     request. Result: verdict; an error's text as bin. Payload: the reply.
//   - 3 cancel. Fields: slot; number. Result: Empty.
//
// The verdicts are 0 unknown, 1 replied, 2 failed and 3 expired; and for a call that has not run, 4 no service, 5
// not owner, 6 gone, 7 busy, 8 too large, 9 late and 10 unavailable.
