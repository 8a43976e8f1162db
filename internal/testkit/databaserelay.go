package testkit

import (
	"context"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// DatabaseRelay passes connections on to a port on loopback, as a proxy or a network does, with their faults.
type DatabaseRelay struct {
	Port int
	// Moved counts the bytes in both directions.
	Moved atomic.Int64
	// Rate limits each direction of each connection to so many bytes a second, unless it is 0.
	Rate atomic.Int64

	mu    sync.Mutex
	links []*relayLink
	down  bool
}

type relayLink struct {
	client, server net.Conn
	silent         atomic.Bool
}

// NewDatabaseRelay starts a relay that ends with the test.
func NewDatabaseRelay(t testing.TB, port int) *DatabaseRelay {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Must(t, err)
	r := &DatabaseRelay{Port: listener.Addr().(*net.TCPAddr).Port}
	t.Cleanup(func() {
		_ = listener.Close()
		r.Down()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.link(t.Context(), client, port)
		}
	}()
	return r
}

func (r *DatabaseRelay) link(ctx context.Context, client net.Conn, port int) {
	server, err := new(net.Dialer).DialContext(ctx, "tcp", "127.0.0.1:"+strconv.Itoa(port))
	if err != nil {
		_ = client.Close()
		return
	}
	link := &relayLink{client: client, server: server}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.down {
		link.close()
		return
	}
	r.links = append(r.links, link)
	go r.pass(link, client, server)
	go r.pass(link, server, client)
}

func (r *DatabaseRelay) pass(link *relayLink, from, to net.Conn) {
	buffer := make([]byte, 16<<10)
	for {
		n, err := from.Read(buffer)
		if link.silent.Load() {
			return
		}
		if err == nil {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			link.close()
			return
		}
		r.Moved.Add(int64(n))
		if rate := r.Rate.Load(); rate > 0 {
			time.Sleep(time.Duration(n) * time.Second / time.Duration(rate))
		}
	}
}

func (l *relayLink) close() {
	_ = l.client.Close()
	_ = l.server.Close()
}

// Silence makes the present connections pass nothing more, not even their end. New ones work.
func (r *DatabaseRelay) Silence() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, link := range r.links {
		link.silent.Store(true)
	}
}

// Down cuts every connection, and hangs up on new ones until Up is called.
func (r *DatabaseRelay) Down() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, link := range r.links {
		link.close()
	}
	r.links, r.down = nil, true
}

// Up takes connections again.
func (r *DatabaseRelay) Up() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = false
}
