package session

import (
	"hash/fnv"
	"strconv"
	"strings"

	"sentineld/internal/redis/resp"
)

// A cursor that a client gets is Redis's own in its low cursorBits, which is enough for 68
// billion keys, and a tag above them. Together they fit a JavaScript number.
const cursorBits, tagBits = 36, 17

// cursorTag names a Redis process, and is never zero. Each process orders its keys in another
// way, so a cursor from another one would skip keys. All proxies give a process the same tag.
type cursorTag uint64

func tagOf(runID string) cursorTag {
	hash := fnv.New64a()
	hash.Write([]byte(runID))
	return cursorTag(1 + hash.Sum64()%(1<<tagBits-1))
}

// strip returns a SCAN with Redis's own cursor, or one that starts again if the cursor is another process's.
func (t cursorTag) strip(array []byte) []byte {
	words, at := resp.Words(array), 2
	if strings.EqualFold(words[0], "scan") {
		at = 1
	}
	if len(words) <= at {
		return array
	}
	cursor, err := strconv.ParseUint(words[at], 10, 64)
	switch {
	case err != nil:
		return array
	case cursorTag(cursor>>cursorBits) == t:
		words[at] = strconv.FormatUint(cursor&(1<<cursorBits-1), 10)
	default:
		words[at] = "0"
	}
	return resp.Request(words...)
}

// mark returns the reply to a SCAN, or its start, with the tag in the cursor.
func (t cursorTag) mark(reply []byte) []byte {
	_, elements := resp.Cut(reply)
	word, rest := resp.Cut(elements)
	cursor, err := strconv.ParseUint(string(word.Text), 10, 64)
	if err != nil || cursor == 0 {
		return reply
	}
	w := resp.Writer{Buf: append(make([]byte, 0, len(reply)+maxHeader), reply[:len(reply)-len(elements)]...)}
	w.BulkInt(int64(uint64(t)<<cursorBits | cursor))
	return append(w.Buf, rest...)
}
