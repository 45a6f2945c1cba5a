package gateway

const (
	OpAttach     = opAttach
	OpReceive    = opReceive
	OpLookup     = opLookup
	OpNeighbours = opNeighbours
	OpCall       = opCall

	Lease           = lease
	ReceiveHold     = receiveHold
	MaxOpenRequests = maxOpenRequests
	BatchBytes      = batchBytes
)

var (
	WriteOutcome = writeOutcome
	ReadOutcome  = readOutcome
)
