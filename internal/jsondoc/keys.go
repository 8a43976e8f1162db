package jsondoc

import "slices"

// A keyFilter is a Bloom filter of a document's keys, with one bit for each.
type keyFilter [1 << filterBits / 64]uint64

const filterBits = 12

// bitOf hashes a key's length and three of its bytes.
func bitOf(key string) uint32 {
	const golden = 0x9E3779B1
	n := len(key)
	if n == 0 {
		return 0
	}
	return (uint32(n) | uint32(key[0])<<8 | uint32(key[n/2])<<16 | uint32(key[n-1])<<24) * golden >> (32 - filterBits)
}

func (f *keyFilter) add(key string) {
	bit := bitOf(key)
	f[bit/64] |= 1 << (bit % 64)
}

func (f *keyFilter) mayHave(key string) bool {
	bit := bitOf(key)
	return f[bit/64]&(1<<(bit%64)) != 0
}

// MayHaveKey reports false only if no object anywhere in v's document has one of some keys. It does not read the
// document, and so can spare a walk.
func MayHaveKey(v Value, keys ...string) bool {
	return v.doc != nil && slices.ContainsFunc(keys, v.doc.keys.mayHave)
}
