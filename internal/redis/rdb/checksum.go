// Package rdb checks Redis's snapshot files, and carries them between the command line and an
// agent. It reads a file's two ends, and none of its keys. It imports nothing from the project.
package rdb

import (
	"encoding/binary"
	"errors"
	"hash/crc64"
)

const (
	// A file ends with endMark and the checksum of all that comes before the checksum.
	endMark     = 0xff
	trailerSize = 9
	// headSize is enough for the fields that describe a file.
	headSize = 512
)

// ErrDamaged is a file whose end does not fit the rest.
var ErrDamaged = errors.New("it is damaged or cut short: its checksum does not match")

// jones is the table of Redis's CRC-64.
var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// Checker is written a file from start to end, and keeps only its two ends. The zero value is ready.
type Checker struct {
	head []byte
	// tail holds the last bytes, which sum does not cover yet.
	tail []byte
	sum  uint64
	size int64
}

// Write never fails.
func (c *Checker) Write(p []byte) (int, error) {
	c.size += int64(len(p))
	c.head = append(c.head, p[:min(len(p), headSize-len(c.head))]...)
	c.tail = append(c.tail, p...)
	if body := len(c.tail) - trailerSize; body > 0 {
		c.sum = update(c.sum, c.tail[:body])
		c.tail = append(c.tail[:0], c.tail[body:]...)
	}
	return len(p), nil
}

// update undoes the inversions of package crc64, which Redis does not make.
func update(sum uint64, p []byte) uint64 { return ^crc64.Update(^sum, jones, p) }

// Check describes the file that has been written, or says what is wrong with it.
func (c *Checker) Check() (File, error) {
	file, err := parseHead(c.head)
	if err != nil {
		return File{}, err
	}
	if c.size < magicSize+trailerSize || c.tail[0] != endMark {
		return File{}, ErrDamaged
	}
	file.Size, file.Checksum = c.size, binary.LittleEndian.Uint64(c.tail[1:])
	if file.Checksum != 0 && file.Checksum != update(c.sum, c.tail[:1]) {
		return File{}, ErrDamaged
	}
	return file, nil
}
