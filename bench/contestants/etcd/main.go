// Etcd is one member of an etcd cluster with its default settings. It is embedded and
// called without gRPC, as ours is without HTTP. Its reads are linearizable.
package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

func main() { meter.Main(meter.Tasks{"member": member}) }

// member takes its index, a directory, and every member's address.
func member(args []string) {
	index := meter.Must(strconv.Atoi(args[0]))
	cfg := embed.NewConfig()
	var cluster []string
	for i, addr := range args[2:] {
		cluster = append(cluster, fmt.Sprintf("%d=http://%s", i, addr))
	}
	own := []url.URL{{Scheme: "http", Host: args[2+index]}}
	cfg.Name = args[0]
	cfg.Dir = args[1]
	cfg.InitialCluster = strings.Join(cluster, ",")
	cfg.LogLevel = "fatal"
	cfg.ListenPeerUrls = own
	cfg.AdvertisePeerUrls = own
	cfg.ListenClientUrls = nil
	cfg.AdvertiseClientUrls = own
	server := meter.Must(embed.StartEtcd(cfg)).Server
	<-server.ReadyNotify()

	ctx := context.Background()
	client := v3client.New(server)
	meter.Obey(meter.Loads(func(key, value []byte) error {
		_, err := client.Put(ctx, string(key), string(value))
		return err
	}, func(key []byte) ([]byte, error) {
		found, err := client.Get(ctx, string(key))
		if err != nil || len(found.Kvs) != 1 {
			return nil, errors.Join(err, errors.New("no value"))
		}
		return found.Kvs[0].Value, nil
	}))
}
