package resp

import (
	"slices"
	"testing"
)

// frameInPieces gives a RequestFramer at most piece new bytes at a time, and returns where the first request ends.
func frameInPieces(in []byte, piece int) (end int, ended bool, err error) {
	var f RequestFramer
	for shown := 0; shown < len(in) && !ended && err == nil; {
		shown = min(shown+piece, len(in))
		var used int
		used, ended, err = f.Frame(in[end:shown])
		end += used
	}
	return end, ended, err
}

func TestARequestFramerRefusesWhatRedisRefuses(t *testing.T) {
	for _, in := range []string{"*01\r\n", "*-0\r\n", "*2147483648\r\n", "*1\r\n$01\r\nx\r\n", "*1\r\n$-1\r\n", "*1\r\n:1\r\n", "*1\r\n$1\r\nxy\r\n", "*1\n"} {
		if _, _, err := frameInPieces([]byte(in), 1); err == nil {
			t.Errorf("%q passes", in)
		}
	}
}

func FuzzARequestFramerAgreesWithTheParserHoweverTheInputIsCut(f *testing.F) {
	for _, seed := range []string{"*1\r\n$4\r\nPING\r\n", "*2\r\n$0\r\n\r\n$2\r\n\r\n\r\nrest", "*0\r\n", "*-1\r\n", "*1\r\n$5\r\nPI", "*1\r\n$1\r\nxyz"} {
		f.Add([]byte(seed), uint8(2))
	}
	f.Fuzz(func(t *testing.T, in []byte, piece uint8) {
		end, ended, err := frameInPieces(in, len(in))
		cutEnd, cutEnded, cutErr := frameInPieces(in, int(piece)+1)
		if ended != cutEnded || (err == nil) != (cutErr == nil) || ended && end != cutEnd {
			t.Fatalf("whole: %d, %v, %v; cut: %d, %v, %v", end, ended, err, cutEnd, cutEnded, cutErr)
		}
		_ = Argument(in[:end], int(piece)%4)
		if !ended {
			return
		}
		want, used, err := new(Parser).Parse(in[:end], &Limits{Args: len(in), Bytes: len(in)})
		if words := Words(in[:end]); err != nil || used != end || !slices.Equal(words, want) {
			t.Fatalf("the framer has %q in %d bytes, and the parser %q in %d, %v", words, end, want, used, err)
		}
		for i, word := range want {
			if got := Argument(in[:end], i); got == nil || string(got) != word {
				t.Fatalf("word %d is %q, not %q", i, got, word)
			}
		}
	})
}
