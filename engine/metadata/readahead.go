package metadata

import "io"

const (
	// Below readAheadAfter, a second goroutine costs more than it saves.
	readAheadAfter = 2 << 20
	blockSize      = 512 << 10
	blocksAhead    = 2
)

// readAhead keeps the reads of a large source, an eighth of a parse, off the parser's goroutine.
type readAhead struct {
	source io.Reader
	size   int

	filled  chan block // nil until it has started
	empty   chan []byte
	current block
}

type block struct {
	buffer, unread []byte
	err            error
}

func (r *readAhead) Read(b []byte) (int, error) {
	if r.size < readAheadAfter {
		n, err := r.source.Read(b)
		r.size += n
		return n, err
	}
	if r.filled == nil {
		r.start()
	}
	for len(r.current.unread) == 0 {
		if r.current.err != nil {
			return 0, r.current.err
		}
		r.empty <- r.current.buffer
		r.current = <-r.filled
	}
	n := copy(b, r.current.unread)
	r.current.unread = r.current.unread[n:]
	return n, nil
}

func (r *readAhead) start() {
	r.filled, r.empty = make(chan block, blocksAhead+1), make(chan []byte, blocksAhead+1)
	r.current.buffer = make([]byte, blockSize)
	for range blocksAhead {
		r.empty <- make([]byte, blockSize)
	}
	go func() {
		defer close(r.filled)
		for buffer := range r.empty {
			n, err := r.source.Read(buffer)
			if r.filled <- (block{buffer, buffer[:n], err}); err != nil {
				return
			}
		}
	}()
}

// stop returns once the source is no longer in use.
func (r *readAhead) stop() {
	if r.filled != nil {
		close(r.empty)
		for range r.filled {
		}
	}
}
