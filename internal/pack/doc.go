// Package pack bounds github.com/vmihailenco/msgpack, which does all the encoding
// and decoding, so that it is safe on bytes from the network.
//
// Left to itself that library reads nil as 0 or as an empty array, a negative
// number as a huge unsigned one and a str as a bin; it allocates for the lengths
// that its input declares and for its errors, and its Skip recurses without bound.
// So a Reader checks each type code before the library sees it, and each length
// after. The content of a bin has no encoding, and is passed on without a copy.
//
// Start at [Reader] and [Writer]. Each allocates its scratch space on first use. After that,
// only a Writer's buffer may grow.
package pack
