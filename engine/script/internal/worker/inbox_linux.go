package worker

import (
	"bufio"
	"io"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A script and its host exchange a message every few microseconds. Parking a goroutine for each, and
// waking threads to find other work, would cost several times what the messages do. So each side first
// waits in the kernel without telling Go's scheduler, to which that looks like a short computation.
const (
	workerEagerness = 2 * time.Millisecond
	parentEagerness = 500 * time.Microsecond
)

// An inbox is the worker's end of its input. It is read by whoever needs the next message.
type inbox struct {
	// reading is held while the script waits.
	reading sync.Mutex
	in      *bufio.Reader
	// poller watches standard input. The lockdown allows epoll, and no other way to wait.
	poller int
	stop   func()
}

// openInbox leaves the worker one thread, so that on a busy machine the script cannot outrun the garbage collector.
func openInbox(stop func()) *inbox {
	runtime.GOMAXPROCS(1)
	poller, err := unix.EpollCreate1(0)
	must(err)
	must(unix.EpollCtl(poller, unix.EPOLL_CTL_ADD, unix.Stdin, &unix.EpollEvent{Events: unix.EPOLLIN}))
	box := &inbox{poller: poller, stop: stop}
	box.in = bufio.NewReader(box)
	return box
}

func (b *inbox) ready(patience time.Duration) bool {
	var event unix.EpollEvent
	count, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(b.poller), uintptr(unsafe.Pointer(&event)), 1, uintptr(patience.Milliseconds()), 0, 0)
	return count == 1
}

func (b *inbox) Read(into []byte) (int, error) {
	if b.ready(workerEagerness) {
		if count, done := direct(unix.SYS_READ, uintptr(unix.Stdin), into); done {
			return count, nil
		}
	}
	return os.Stdin.Read(into)
}

// next returns a message other than a stop. However the parent ends, the pipe closes, and so does the worker.
func (b *inbox) next() message {
	b.reading.Lock()
	defer b.reading.Unlock()
	for {
		m, err := receive(b.in)
		if must(err); m.kind() != kindStop {
			return m
		}
		b.stop()
	}
}

// glance notices a stop, or that the parent has gone, while a script runs. It leaves any other message unread.
func (b *inbox) glance() {
	if !b.reading.TryLock() {
		return
	}
	defer b.reading.Unlock()
	if b.in.Buffered() == 0 && !b.ready(0) {
		return
	}
	// No message is shorter than a stop.
	head, err := b.in.Peek(len(stopFrame))
	if must(err); string(head) == stopFrame {
		b.stop()
		_, _ = b.in.Discard(len(stopFrame))
	}
}

var stopFrame = string(frameOf(message{kindStop}))

// direct makes a read or a write that cannot block. It reports false if that is to be left to package os.
func direct(call, fd uintptr, data []byte) (count int, done bool) {
	if len(data) == 0 {
		return 0, false
	}
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)))
	return int(n), errno == 0 && n > 0
}

// atomicWrite is how much a pipe takes whole or not at all. A worker's is empty whenever it writes.
const atomicWrite = 4096

// A pipe is a file that is read and written past the scheduler where that cannot block.
type pipe struct {
	file *os.File
	conn syscall.RawConn
}

// eagerly wraps one end of a pipe, of which only the worker's output may be in blocking mode.
func eagerly(file *os.File) io.ReadWriter {
	conn, err := file.SyscallConn()
	if err != nil {
		return file
	}
	return pipe{file, conn}
}

// If the file is closed, Control does nothing, and the file's own method says so.
func (p pipe) Read(into []byte) (count int, err error) {
	done := false
	_ = p.conn.Control(func(fd uintptr) {
		wanted, patience := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}, unix.NsecToTimespec(parentEagerness.Nanoseconds())
		if ready, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&wanted)), 1, uintptr(unsafe.Pointer(&patience)), 0, 0, 0); ready == 1 {
			count, done = direct(unix.SYS_READ, fd, into)
		}
	})
	if done {
		return count, nil
	}
	return p.file.Read(into)
}

func (p pipe) Write(data []byte) (count int, err error) {
	done := false
	if len(data) <= atomicWrite {
		_ = p.conn.Control(func(fd uintptr) { count, done = direct(unix.SYS_WRITE, fd, data) })
	}
	if done {
		return count, nil
	}
	return p.file.Write(data)
}
