// Package memo remembers results that are dear to work out, within a limit on memory.
package memo

import "sync"

// Cache holds values up to a total cost. When it is full it forgets those that have not been used since it last was.
// It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	// Limit is the most that all values together may cost.
	Limit int

	mu            sync.Mutex
	recent, older map[K]entry[K, V]
	recentCost    int
}

// An entry has its key, because the key that it is looked up by may be part of a large text.
type entry[K comparable, V any] struct {
	key   K
	value V
	cost  int
}

// Get returns the value that was put under a key, if it is still there.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.recent[key]
	if !ok {
		if e, ok = c.older[key]; ok {
			c.add(e)
		}
	}
	return e.value, ok
}

// Put keeps a value, unless it alone costs more than half of the limit.
func (c *Cache[K, V]) Put(key K, value V, cost int) {
	if cost > c.Limit/2 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(entry[K, V]{key, value, cost})
}

func (c *Cache[K, V]) add(e entry[K, V]) {
	if c.recent == nil || c.recentCost+e.cost > c.Limit/2 {
		c.older, c.recent, c.recentCost = c.recent, map[K]entry[K, V]{}, 0
	}
	c.recent[e.key] = e
	c.recentCost += e.cost
}
