package rdb

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"
)

func sample() []byte {
	body := []byte("REDIS0011\xfa\x09redis-ver\x057.2.4\xfa\x0aredis-bits\xc0\x40\xfa\x05ctime\xc2\x01\x02\x03\x04\x00\x01k\x01v\xff")
	return binary.LittleEndian.AppendUint64(body, update(0, body))
}

func check(file []byte, partSize int) (File, error) {
	var c Checker
	for part := range slices.Chunk(file, partSize) {
		_, _ = c.Write(part)
	}
	return c.Check()
}

func TestTheChecksumIsThatOfRedis(t *testing.T) {
	if sum := update(0, []byte("123456789")); sum != 0xe9c6d914c4b8d9ca {
		t.Errorf("got %x", sum)
	}
}

func TestAFileIsDescribedHoweverItIsSplit(t *testing.T) {
	for size := 1; size <= len(sample()); size++ {
		f, err := check(sample(), size)
		if err != nil || f.Format != 11 || f.Writer.String() != "Redis 7.2" || f.Created != 0x04030201 || f.Size != int64(len(sample())) {
			t.Fatalf("in parts of %d: %+v, %v", size, f, err)
		}
	}
}

func TestEveryCutAndEveryChangedByteIsRefused(t *testing.T) {
	for i := range sample() {
		changed := sample()
		changed[i] ^= 0x10
		for _, file := range [][]byte{sample()[:i], changed} {
			if _, err := check(file, 7); !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNotRDB) {
				t.Errorf("%q: %v", file, err)
			}
		}
	}
}

func TestAServerLoadsOnlyTheFormatsThatItKnows(t *testing.T) {
	const valkey8, valkey9 = "redis_version:7.2.4\r\nvalkey_version:8.1.0\r\n", "redis_version:7.2.4\r\nvalkey_version:9.1.0\r\n"
	for _, c := range []struct {
		format int
		info   string
		want   bool
	}{
		{9, "redis_version:6.2.1", true}, {10, "redis_version:6.2.1", false}, {11, "redis_version:7.0.15", false},
		{11, valkey8, true}, {12, valkey9, false}, {12, "redis_version:8.0.0", true},
		{14, "redis_version:8.6.0", false}, {14, "redis_version:8.10.0", true},
		{80, valkey8, false}, {80, valkey9, true}, {80, "redis_version:9.0.0", false},
	} {
		if got := (File{Format: c.format, Writer: Release{Major: 8, Minor: 8}}).LoadsOn(ReleaseOf(c.info)); got != c.want {
			t.Errorf("format %d on %q: %v", c.format, c.info, got)
		}
	}
}
