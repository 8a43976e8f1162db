package bpe

import (
	"math/bits"
	"slices"
)

// shortPiece is the length in bytes up to which a piece is merged without allocating.
const shortPiece = 64

// countPiece counts the tokens of one piece. Each byte starts as a part. The two neighbours that together make the token of
// lowest rank are joined, the leftmost first, until no two neighbours make a token.
func countPiece(t *Table, piece string) int {
	if len(piece) == 1 || t.rank(piece) != noRank {
		return 1
	}
	// A part's length is kept at its first and at its last byte, so that both of its neighbours can find it.
	// No token is longer than 255 bytes.
	lengths := slices.Grow(make([]uint8, 0, shortPiece), len(piece))[:len(piece)]
	for i := range lengths {
		lengths[i] = 1
	}
	pairs := newRankTree(make([]uint32, 0, 2*shortPiece), len(piece))
	for i := range len(piece) - 1 {
		pairs.set(i, t.rank(piece[i:i+2]))
	}

	for parts := len(piece); ; parts-- {
		start, ok := pairs.lowest()
		if !ok {
			return parts
		}
		middle := start + int(lengths[start])
		end := middle + int(lengths[middle])
		lengths[start], lengths[end-1] = uint8(end-start), uint8(end-start)

		pairs.set(middle, noRank)
		if end < len(piece) {
			pairs.set(start, t.rank(piece[start:end+int(lengths[end])]))
		} else {
			pairs.set(start, noRank)
		}
		if start > 0 {
			before := start - int(lengths[start-1])
			pairs.set(before, t.rank(piece[before:end]))
		}
	}
}

// A rankTree holds the rank of the pair that starts at each position, and finds the lowest in logarithmic time. Its second
// half holds the ranks. Each node i of the first half holds the lower of the nodes 2i and 2i+1, so node 1 is the root.
type rankTree []uint32

// newRankTree returns a tree with no pair at any position. It uses the buffer if that is large enough.
func newRankTree(buffer []uint32, positions int) rankTree {
	size := 2 << bits.Len(uint(positions-1))
	tree := slices.Grow(buffer, size)[:size]
	for i := range tree {
		tree[i] = noRank
	}
	return tree
}

func (t rankTree) set(position int, rank uint32) {
	for i := len(t)/2 + position; i > 0 && t[i] != rank; i /= 2 {
		t[i] = rank
		rank = min(rank, t[i^1])
	}
}

// lowest returns the first position that has the lowest rank.
func (t rankTree) lowest() (position int, ok bool) {
	if t[1] == noRank {
		return 0, false
	}
	i := 1
	for i < len(t)/2 {
		i *= 2
		if t[i] != t[1] {
			i++
		}
	}
	return i - len(t)/2, true
}
