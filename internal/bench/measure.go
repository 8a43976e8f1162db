//go:build unix

package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// A process starts with the peak memory of the one that forked it. So what is measured is started by a second, small
// copy of this program.
const measureArgument = "measure"

type sample struct {
	Wall, CPU time.Duration
	PeakBytes int64
}

func measureChild(args []string) int {
	cmd := exec.CommandContext(context.Background(), args[0], args[1:]...)
	cmd.Stderr = os.Stderr
	began := time.Now()
	if err := cmd.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	state := cmd.ProcessState
	s := sample{Wall: time.Since(began), CPU: state.UserTime() + state.SystemTime(), PeakBytes: state.SysUsage().(*syscall.Rusage).Maxrss}
	if runtime.GOOS != "darwin" {
		s.PeakBytes *= 1024
	}
	if json.NewEncoder(os.Stdout).Encode(s) != nil {
		return 1
	}
	return 0
}

// measure runs a program with nothing but the given environment, and discards its output.
func (b *bench) measure(env []string, args ...string) (s sample, err error) {
	self, err := os.Executable()
	if err != nil {
		return s, err
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(context.Background(), self, append([]string{measureArgument}, args...)...)
	cmd.Dir, cmd.Env, cmd.Stderr = b.folder, append([]string{}, env...), &stderr
	output, err := cmd.Output()
	if err != nil {
		return s, fmt.Errorf("%s: %w\n%s", args[0], err, &stderr)
	}
	return s, json.Unmarshal(output, &s)
}

// median takes the median of each figure.
func median(samples []sample) sample {
	return sample{
		Wall:      middle(samples, func(s sample) time.Duration { return s.Wall }).Round(100 * time.Microsecond),
		CPU:       middle(samples, func(s sample) time.Duration { return s.CPU }).Round(time.Millisecond),
		PeakBytes: middle(samples, func(s sample) int64 { return s.PeakBytes }),
	}
}

func middle[T cmp.Ordered](samples []sample, figure func(sample) T) T {
	figures := make([]T, len(samples))
	for i, s := range samples {
		figures[i] = figure(s)
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}

func (s sample) String() string {
	return fmt.Sprintf("%s (%s of CPU), %d MB resident", s.Wall, s.CPU, s.PeakBytes/1e6)
}
