// Package pack reads and writes msgpack one field at a time, safely on bytes
// from the network and without allocating.
//
// It is a strict layer over github.com/vmihailenco/msgpack. Left to itself that
// library reads nil as 0 or as an empty array, a negative number as a huge
// unsigned one and a str as a bin; it allocates for the lengths that its input
// declares and for its errors, and its Skip recurses without bound. So a Reader
// checks each type code before the library sees it, and each length after.
//
// The library goes through an interface for every byte, so the forms that make
// up most of a message (unsigned integers, booleans, fixarray and bin 8) are
// handled in place.
//
// A Reader or Writer allocates its scratch space on first use: keep and reuse it.
package pack
