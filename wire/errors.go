package wire

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

// The reasons for which a Decoder refuses its input. They are never wrapped.
var (
	// ErrOversized is a datagram longer than MaxDatagram.
	ErrOversized = errors.New("datagram is too large")
	// ErrProtocol is a datagram whose first byte is not Plain.
	ErrProtocol = errors.New("datagram has another protocol byte")
	// ErrNoMessage is a datagram with no message, or none left.
	ErrNoMessage = errors.New("datagram has no message")

	// ErrUnknownType is a well-formed message of a type that this version does
	// not speak. It alone lets decoding go on.
	ErrUnknownType = errors.New("message has an unknown type")

	// ErrTruncated is a message that runs past the end of its datagram.
	ErrTruncated = pack.ErrTruncated
	// ErrMissingField is a message with too few elements for its type.
	ErrMissingField = errors.New("message lacks a field")
	// ErrFieldType is a value of the wrong msgpack type, such as a nil sender.
	ErrFieldType = pack.ErrFieldType
	// ErrRange is a negative integer, or a counter beyond 2^31 - 1.
	ErrRange = pack.ErrRange
	// ErrIDLength is an id that is not 20 bytes long.
	ErrIDLength = pack.ErrIDLength
	// ErrAddrLength is an address that is neither 26 nor 38 bytes long.
	ErrAddrLength = errors.New("address is neither 26 nor 38 bytes")
	// ErrTooDeep is an element with more than 32 levels of arrays and maps.
	ErrTooDeep = pack.ErrTooDeep
)
