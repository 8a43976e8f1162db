package bpe

import "math/bits"

// Table is a vocabulary in a form that is searched without loading. Offsets and Index are lists of little-endian numbers
// of three bytes each.
type Table struct {
	// Tokens holds the bytes of every token, in order of rank.
	Tokens string
	// Offsets says where each token starts, and then where the last one ends.
	Offsets string
	// Index is a hash table with open addressing, whose size is a power of two. A slot holds a token's rank, and above
	// that a few bits of its hash, which spare most comparisons. An empty slot holds noRank.
	Index string
}

const (
	numberSize = 3
	rankBits   = 18
	tagBits    = 8*numberSize - rankBits
	// noRank is above every rank, and is also the mask of a slot's rank.
	noRank = 1<<rankBits - 1
)

// NewTable packs tokens that are given in order of rank. It is exported for the generator.
func NewTable(tokens []string) Table {
	slots := make([]uint32, 1<<bits.Len(uint(len(tokens))))
	for i := range slots {
		slots[i] = noRank
	}
	mask := uint32(len(slots) - 1)
	var text []byte
	offsets := []uint32{0}
	for rank, token := range tokens {
		text = append(text, token...)
		offsets = append(offsets, uint32(len(text)))
		at, tag := hash(token)
		for step := uint32(1); slots[at&mask] != noRank; step++ {
			at += step
		}
		slots[at&mask] = tag<<rankBits | uint32(rank)
	}
	return Table{Tokens: string(text), Offsets: packNumbers(offsets), Index: packNumbers(slots)}
}

// rank returns the rank of a token, or noRank if the text is not one.
func (t *Table) rank(text string) uint32 {
	mask := uint32(len(t.Index)/numberSize - 1)
	at, tag := hash(text)
	for step := uint32(1); ; step++ {
		slot := number(t.Index, at&mask)
		rank := slot & noRank
		if rank == noRank || slot>>rankBits == tag && t.token(rank) == text {
			return rank
		}
		at += step
	}
}

func (t *Table) token(rank uint32) string {
	return t.Tokens[number(t.Offsets, rank):number(t.Offsets, rank+1)]
}

// hash returns the slot at which the search for a text starts, and the bits to keep beside its rank. The tables must be
// generated again when it changes.
func hash(text string) (start, tag uint32) {
	const goldenRatio = 0x9e3779b97f4a7c15
	h := uint64(len(text))
	for i := range len(text) {
		h = (bits.RotateLeft64(h, 8) ^ uint64(text[i])) * goldenRatio
	}
	return uint32(h >> 32), uint32(h >> (64 - tagBits))
}

func number(list string, i uint32) uint32 {
	b := list[i*numberSize:][:numberSize]
	return uint32(b[0]) | uint32(b[1])<<8 | uint32(b[2])<<16
}

func packNumbers(numbers []uint32) string {
	list := make([]byte, 0, numberSize*len(numbers))
	for _, n := range numbers {
		list = append(list, byte(n), byte(n>>8), byte(n>>16))
	}
	return string(list)
}
