package buffer

// keptItems is the capacity up to which an empty queue keeps its memory.
const keptItems = 64

// Queue is first in, first out. The zero value is empty.
type Queue[T any] struct {
	items []T
	head  int
}

func (q *Queue[T]) Len() int  { return len(q.items) - q.head }
func (q *Queue[T]) All() []T  { return q.items[q.head:] }
func (q *Queue[T]) First() *T { return &q.items[q.head] }
func (q *Queue[T]) Last() *T  { return &q.items[len(q.items)-1] }

func (q *Queue[T]) Push(item T) {
	if len(q.items) == cap(q.items) && q.head > q.Len() {
		n := copy(q.items, q.All())
		clear(q.items[n:])
		q.items, q.head = q.items[:n], 0
	}
	q.items = append(q.items, item)
}

func (q *Queue[T]) Pop() T {
	var zero T
	item := q.items[q.head]
	q.items[q.head] = zero
	q.head++
	if q.head == len(q.items) {
		q.items, q.head = q.items[:0], 0
	}
	return item
}

// Truncate keeps the first n items.
func (q *Queue[T]) Truncate(n int) {
	clear(q.items[q.head+n:])
	q.items = q.items[:q.head+n]
}

// Shrink gives up the memory of an empty queue that has been long.
func (q *Queue[T]) Shrink() {
	if q.Len() == 0 && cap(q.items) > keptItems {
		*q = Queue[T]{}
	}
}
