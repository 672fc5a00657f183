// Package buffer holds the proxy's queues, and the memory budget that they share. It imports nothing of the project.
package buffer

import (
	"math/bits"
	"sync/atomic"
)

const (
	// budget is what all proxies of an agent may hold in buffers and state before each client gets only the tight limits.
	budget = 128 << 20

	smallestClass = 8 // 256 bytes
	largestClass  = 20
	// keptPerClass bounds the free blocks of one size, in bytes.
	keptPerClass = 1 << largestClass
)

// Pool lends blocks whose sizes are powers of two, so that an idle client holds no buffer and a busy one allocates none.
type Pool struct {
	free [largestClass + 1][][]byte
	// Used counts what is lent, and the clients' state, for all proxies of the agent.
	Used *atomic.Int64
}

func (p *Pool) get(size int) []byte {
	class := max(bits.Len(uint(size-1)), smallestClass)
	p.Used.Add(1 << class)
	if class > largestClass || len(p.free[class]) == 0 {
		return make([]byte, 0, 1<<class)
	}
	last := len(p.free[class]) - 1
	block := p.free[class][last]
	p.free[class] = p.free[class][:last]
	return block
}

func (p *Pool) put(block []byte) {
	if block == nil {
		return
	}
	p.Used.Add(-int64(cap(block)))
	class := bits.Len(uint(cap(block) - 1))
	if class <= largestClass && len(p.free[class])<<class < keptPerClass {
		p.free[class] = append(p.free[class], block[:0])
	}
}

// Tight reports whether the budget is spent, and Ample whether half of it is left.
func (p *Pool) Tight() bool { return p.Used.Load() > budget }
func (p *Pool) Ample() bool { return p.Used.Load() < budget/2 }

// Limit returns the usual limit, or the tight one once the budget is spent.
func (p *Pool) Limit(usual, tight int) int {
	if p.Tight() {
		return tight
	}
	return usual
}

// Bytes is a queue of bytes, which holds a block only while it is not empty.
type Bytes struct {
	block []byte
	start int
}

func (b *Bytes) Len() int { return len(b.block) - b.start }

// Bytes is valid until the buffer changes.
func (b *Bytes) Bytes() []byte { return b.block[b.start:] }

func (b *Bytes) Add(from *Pool, data []byte) {
	if len(data) > cap(b.block)-len(b.block) {
		// The spare quarter keeps a buffer that is nearly full from being copied at each call.
		old, size := b.block, b.Len()+len(data)
		b.block, b.start = append(from.get(size+b.Len()/4), b.Bytes()...), 0
		from.put(old)
	}
	b.block = append(b.block, data...)
}

func (b *Bytes) Discard(to *Pool, n int) {
	b.start += n
	if b.start == len(b.block) {
		b.Clear(to)
	}
}

// Skip is Discard, but keeps the block: what Bytes has returned stays valid. It must leave a byte.
func (b *Bytes) Skip(n int) { b.start += n }

func (b *Bytes) Clear(to *Pool) {
	to.put(b.block)
	*b = Bytes{}
}
