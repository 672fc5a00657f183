package harness

import (
	"math/rand/v2"
	"net"
	"syscall"
)

// The range lies below the ports that kernels give to outgoing connections, so
// the port of a killed process stays free, and below Sentinel's own 26379.
const firstPort, lastPort = 10000, 26000

// Port reserves a TCP port until the test ends. The reservation is the UDP port
// of the same number: every user's tests see it, and it ends with the process.
func Port(t T) int {
	t.Helper()
	for range 1000 {
		port := firstPort + rand.IntN(lastPort-firstPort)
		token, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err != nil {
			continue
		}
		if bindable(port) {
			t.Cleanup(func() { token.Close() })
			return port
		}
		token.Close()
	}
	t.Fatalf("no free port from %d to %d", firstPort, lastPort)
	return 0
}

// bindable does not listen, because a child forked at that moment would keep the port busy.
func bindable(port int) bool {
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer syscall.Close(fd)
	syscall.CloseOnExec(fd)
	return syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) == nil &&
		syscall.Bind(fd, &syscall.SockaddrInet4{Port: port}) == nil
}
