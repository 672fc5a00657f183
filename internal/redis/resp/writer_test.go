package resp

import (
	"strings"
	"testing"
)

func TestEachProtocolGetsItsOwnTypes(t *testing.T) {
	for resp3, want := range map[bool]string{
		false: "*4 *2 *3 $-1 *-1 $2 hi $3 1.5 $3 -12 :7 *1 $0  ",
		true:  "%2 ~2 >3 _ _ =6 txt:hi ,1.5 $3 -12 :7 *1 $0  ",
	} {
		w := Writer{RESP3: resp3}
		w.Map(2)
		w.Set(2)
		w.Push(3)
		w.Null()
		w.NullArray()
		w.Text("hi")
		w.Double(1.5)
		w.BulkInt(-12)
		w.Int(7)
		w.Strings("")
		if got := strings.ReplaceAll(string(w.Buf), "\r\n", " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestALineBreakCannotForgeASecondReply(t *testing.T) {
	var w Writer
	w.Error("ERR a\r\n+OK")
	w.Simple("b\nc")
	if got := string(w.Buf); got != "-ERR a  +OK\r\n+b c\r\n" {
		t.Errorf("got %q", got)
	}
}
