// Package cube keeps write-once records that stay true while up to f members of
// each cluster lie. It is PeerCube's hypercube of clusters, laid on the ring,
// as a state machine.
//
// A cluster is the members whose ids begin with the same bits, its label (label.go). Its core is its
// first s_max members in the order of their ids, which anyone can check by walking the ring. The core holds
// the records, and the other members are spares.
//
// Nothing is signed, so no node's word for another counts. Whoever needs to know something holds a
// ballot (ballot.go): it asks the members itself, and believes an answer when enough of them give it.
// With a core of c ≥ 3f + 1 members, that takes:
//
//	a cluster's core, or a value   f + 1          one of them is honest
//	an absence                     2f + 1         a write misses at most f, and f lie
//	a claim, before any commit     (c + f)/2 + 1  two such sets share an honest member
//	a write                        c - f          all that can be waited for
//
// A write has two steps. To claim a key is to bind it to the hash of one value, which each member does
// only once. To commit is to store the value, which a member does only once it knows that a quorum has claimed its hash.
//
// Start with Cube.Get in read.go and Cube.Put in write.go, which reach the key's core by operation.go. member.go
// is the core's side. cluster.go keeps track of who is in the nearby cores, and sync.go brings a core's member up to date.
package cube
