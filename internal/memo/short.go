package memo

// LongestShort is the length of the longest key of a Short.
const LongestShort = 63

// Short holds values for short strings, in a table of a fixed size. It is several times quicker than a map and allocates
// nothing, but a new key replaces the one in its slot. It is not safe for concurrent use.
type Short[V any] struct {
	slots [1 << slotBits]slot[V]
}

const slotBits = 10

// A slot has a copy of its key, because the key that it is looked up by may be part of a large text.
type slot[V any] struct {
	key    [LongestShort]byte
	length uint8 // 0 in an empty slot
	value  V
}

// Get returns the value that was put under a key, if it is still there.
func (s *Short[V]) Get(key string) (value V, ok bool) {
	if key == "" || len(key) > LongestShort {
		return value, false
	}
	if slot := &s.slots[slotOf(key)]; string(slot.key[:slot.length]) == key {
		return slot.value, true
	}
	return value, false
}

// Put keeps a value, unless its key is empty or too long.
func (s *Short[V]) Put(key string, value V) {
	if key != "" && len(key) <= LongestShort {
		slot := &s.slots[slotOf(key)]
		slot.length, slot.value = uint8(copy(slot.key[:], key)), value
	}
}

// slotOf hashes a key's length and its last eight bytes, which tells most names and ids apart.
func slotOf(key string) uint64 {
	const golden = 0x9E3779B97F4A7C15
	hash := uint64(len(key))
	for _, c := range []byte(key[max(0, len(key)-8):]) {
		hash = hash*131 + uint64(c)
	}
	return hash * golden >> (64 - slotBits)
}
