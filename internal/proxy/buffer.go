package proxy

import (
	"math/bits"
	"sync/atomic"
)

const (
	smallestClass = 8 // 256 bytes
	largestClass  = 20
	// keptPerClass bounds the free blocks of one size, in bytes.
	keptPerClass = 1 << largestClass
)

// pool lends blocks whose sizes are powers of two, so that an idle client holds no buffer and a busy one allocates none.
type pool struct {
	free [largestClass + 1][][]byte
	// used counts what is lent, and the clients' state, for all proxies of the agent.
	used *atomic.Int64
}

func (p *pool) get(size int) []byte {
	class := max(bits.Len(uint(size-1)), smallestClass)
	p.used.Add(1 << class)
	if class > largestClass || len(p.free[class]) == 0 {
		return make([]byte, 0, 1<<class)
	}
	last := len(p.free[class]) - 1
	block := p.free[class][last]
	p.free[class] = p.free[class][:last]
	return block
}

func (p *pool) put(block []byte) {
	if block == nil {
		return
	}
	p.used.Add(-int64(cap(block)))
	class := bits.Len(uint(cap(block) - 1))
	if class <= largestClass && len(p.free[class])<<class < keptPerClass {
		p.free[class] = append(p.free[class], block[:0])
	}
}

// tight reports whether the budget is spent, and ample whether half of it is left.
func (p *pool) tight() bool { return p.used.Load() > memoryBudget }
func (p *pool) ample() bool { return p.used.Load() < memoryBudget/2 }

// limit returns the usual limit, or the tight one once the budget is spent.
func (p *pool) limit(usual, tight int) int {
	if p.tight() {
		return tight
	}
	return usual
}

// buffer is a queue of bytes, which holds a block only while it is not empty.
type buffer struct {
	block []byte
	start int
}

func (b *buffer) len() int { return len(b.block) - b.start }

// bytes is valid until the buffer changes.
func (b *buffer) bytes() []byte { return b.block[b.start:] }

func (b *buffer) add(from *pool, data []byte) {
	if len(data) > cap(b.block)-len(b.block) {
		// The spare quarter keeps a buffer that is nearly full from being copied at each call.
		old, size := b.block, b.len()+len(data)
		b.block, b.start = append(from.get(size+b.len()/4), b.bytes()...), 0
		from.put(old)
	}
	b.block = append(b.block, data...)
}

func (b *buffer) discard(to *pool, n int) {
	b.start += n
	if b.start == len(b.block) {
		b.clear(to)
	}
}

func (b *buffer) clear(to *pool) {
	to.put(b.block)
	*b = buffer{}
}
