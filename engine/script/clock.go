package script

import "time"

// A clock calls ring once it has run for its whole allowance. It starts out stopped.
type clock struct {
	left  time.Duration
	ring  func()
	since time.Time
	timer *time.Timer
}

func (c *clock) start() {
	if c.timer == nil {
		c.since, c.timer = time.Now(), time.AfterFunc(c.left, c.ring)
	}
}

func (c *clock) stop() {
	if c.timer == nil {
		return
	}
	c.timer.Stop()
	c.timer = nil
	// A timer that is always stopped in time would never ring.
	if c.left -= time.Since(c.since); c.left <= 0 {
		c.ring()
	}
}
