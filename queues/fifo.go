package queues

// firstSize is the number of items that a fifo makes room for on first use.
const firstSize = 8

// fifo is a ring buffer that grows on demand, up to limit items.
type fifo[T any] struct {
	items []T
	head  int
	depth int
	limit int
}

func (f *fifo[T]) full() bool { return f.depth == f.limit }

// push adds v to a fifo that is not full.
func (f *fifo[T]) push(v T) {
	if f.depth == len(f.items) {
		f.grow()
	}
	f.items[f.wrap(f.head+f.depth)] = v
	f.depth++
}

// pop takes the oldest item from a fifo that is not empty.
func (f *fifo[T]) pop() T {
	var zero T
	v := f.items[f.head]
	f.items[f.head] = zero // so that the buffer keeps nothing alive
	f.head = f.wrap(f.head + 1)
	f.depth--
	return v
}

func (f *fifo[T]) wrap(i int) int {
	if i >= len(f.items) {
		return i - len(f.items)
	}
	return i
}

func (f *fifo[T]) grow() {
	doubled := max(2*len(f.items), firstSize)
	items := make([]T, min(doubled, f.limit))
	n := copy(items, f.items[f.head:])
	copy(items[n:], f.items[:f.head])
	f.items = items
	f.head = 0
}
