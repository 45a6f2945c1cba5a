// Grpc measures grpc-go's unary call, in the clear. It is spared two things: the
// callers know which server to ask, and they share one connection to each.
package main

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

var echo = grpc.ServiceDesc{ServiceName: "bench", Methods: []grpc.MethodDesc{{
	MethodName: "Echo",
	Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		request := new(wrapperspb.BytesValue)
		return request, decode(request)
	},
}}}

func main() { meter.Main(meter.Tasks{"calls": func([]string) { meter.Lookups(start) }}) }

func start() meter.Op {
	connections := make([]*grpc.ClientConn, meter.Nodes)
	for i := range connections {
		listener := meter.Must(net.Listen("tcp", meter.Loopback.String()+":0"))
		server := grpc.NewServer()
		server.RegisterService(&echo, nil)
		go func() { meter.Check(server.Serve(listener)) }()
		connections[i] = meter.Must(grpc.NewClient("passthrough:///"+listener.Addr().String(),
			grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy()))
	}
	request := wrapperspb.Bytes(meter.RandomKey(meter.CallSize))
	return func(int) bool {
		reply := new(wrapperspb.BytesValue)
		err := connections[rand.IntN(meter.Nodes)].Invoke(context.Background(), "/bench/Echo", request, reply)
		return err == nil && bytes.Equal(reply.Value, request.Value)
	}
}
