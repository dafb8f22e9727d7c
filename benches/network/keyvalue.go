// The design of examples/keyvalue.caps in Go: a goroutine for each connection and for each shard of the keys,
// one batch to each shard for each read, and one write of the answers.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"strconv"
)

type verb int

const (
	get verb = iota
	set
	del
	incr
)

type task struct {
	verb  verb
	key   []byte
	value []byte
	found bool
	place int
}

type batch struct {
	tasks []task
	back  chan *batch
}

func shard(batches chan *batch) {
	values := map[string][]byte{}
	for b := range batches {
		for i := range b.tasks {
			t := &b.tasks[i]
			switch t.verb {
			case get:
				t.value, t.found = values[string(t.key)]
			case set:
				values[string(t.key)] = bytes.Clone(t.value)
			case del:
				_, t.found = values[string(t.key)]
				delete(values, string(t.key))
			case incr:
				old, found := values[string(t.key)]
				n, err := strconv.ParseInt(string(old), 10, 64)
				if t.found = (!found || err == nil) && n+1 > n; t.found {
					t.value = strconv.AppendInt(nil, n+1, 10)
					values[string(t.key)] = t.value
				}
			}
		}
		b.back <- b
	}
}

var errShort, errProtocol = errors.New("short"), errors.New("protocol")

// number reads a line such as `$5`, and gives what follows it.
func number(input []byte, mark byte) (int, []byte, error) {
	value := 0
	for at := 1; at+1 < len(input); at++ {
		if input[at] == '\r' && input[0] == mark {
			return value, input[at+2:], nil
		}
		if value = 10*value + int(input[at]-'0'); input[at]-'0' > 9 || value > 16<<20 {
			return 0, nil, errProtocol
		}
	}
	return 0, nil, errShort
}

// command appends the words of the first command to words, and gives the input that follows it.
func command(input []byte, words [][]byte) ([][]byte, []byte, error) {
	if len(input) > 0 && input[0] != '*' {
		line, rest, found := bytes.Cut(input, []byte("\n"))
		if !found {
			return words, nil, errShort
		}
		return append(words, bytes.Fields(line)...), rest, nil
	}
	count, input, err := number(input, '*')
	for ; err == nil && count > 0; count-- {
		var length int
		if length, input, err = number(input, '$'); err == nil {
			if length+2 > len(input) {
				return words, nil, errShort
			}
			words, input = append(words, input[:length]), input[length+2:]
		}
	}
	return words, input, err
}

// An answer is its text if that is known at once, and otherwise comes from its task.
type answer struct {
	text    string
	task    *task
	deleted int
}

type round struct {
	shards  []chan *batch
	back    chan *batch
	batches []batch
	answers []answer
}

func (r *round) ask(v verb, key, value []byte) {
	hash := 0
	for i := len(key) - 1; i >= 0; i-- {
		hash = (31*hash + int(key[i])) & 0xffffff
	}
	b := &r.batches[hash%len(r.batches)]
	b.tasks = append(b.tasks, task{verb: v, key: key, value: value, place: len(r.answers)})
}

func (r *round) plan(words [][]byte) {
	is := func(name string) bool { return bytes.EqualFold(words[0], []byte(name)) }
	text := ""
	switch count := len(words) - 1; {
	case count == 1 && is("GET"):
		r.ask(get, words[1], nil)
	case count == 2 && is("SET"):
		r.ask(set, words[1], words[2])
	case count == 1 && is("INCR"):
		r.ask(incr, words[1], nil)
	case count > 0 && is("DEL"):
		for _, key := range words[1:] {
			r.ask(del, key, nil)
		}
	case count == 0 && is("PING"):
		text = "+PONG\r\n"
	default:
		text = "-ERR unknown command\r\n"
	}
	r.answers = append(r.answers, answer{text: text})
}

func (r *round) finish(output []byte) []byte {
	waiting := 0
	for i := range r.batches {
		if len(r.batches[i].tasks) > 0 {
			r.batches[i].back = r.back
			r.shards[i] <- &r.batches[i]
			waiting++
		}
	}
	for ; waiting > 0; waiting-- {
		b := <-r.back
		for i := range b.tasks {
			a := &r.answers[b.tasks[i].place]
			if a.task = &b.tasks[i]; a.task.found {
				a.deleted++
			}
		}
		b.tasks = b.tasks[:0]
	}
	for _, a := range r.answers {
		switch t := a.task; {
		case t == nil:
			output = append(output, a.text...)
		case t.verb == set:
			output = append(output, "+OK\r\n"...)
		case t.verb == del:
			output = append(strconv.AppendInt(append(output, ':'), int64(a.deleted), 10), "\r\n"...)
		case t.verb == get && t.found:
			output = append(strconv.AppendInt(append(output, '$'), int64(len(t.value)), 10), "\r\n"...)
			output = append(append(output, t.value...), "\r\n"...)
		case t.verb == get:
			output = append(output, "$-1\r\n"...)
		case t.found:
			output = append(append(append(output, ':'), t.value...), "\r\n"...)
		default:
			output = append(output, "-ERR value is not an integer or out of range\r\n"...)
		}
	}
	r.answers = r.answers[:0]
	return output
}

func serve(client net.Conn, shards []chan *batch) {
	defer client.Close()
	r := round{shards: shards, back: make(chan *batch, len(shards)), batches: make([]batch, len(shards))}
	input := make([]byte, 0, 4096)
	var output []byte
	var words [][]byte
	for {
		if len(input) == cap(input) {
			input = append(make([]byte, 0, 2*cap(input)), input...)
		}
		count, err := client.Read(input[len(input):cap(input)])
		if err != nil {
			return
		}
		rest := input[:len(input)+count]
		for {
			var after []byte
			if words, after, err = command(rest, words[:0]); err != nil {
				break
			}
			if rest = after; len(words) > 0 {
				r.plan(words)
			}
		}
		if output = r.finish(output[:0]); len(output) > 0 {
			if _, failure := client.Write(output); failure != nil {
				return
			}
		}
		if err == errProtocol {
			return
		}
		input = append(input[:0], rest...)
	}
}

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:"+os.Args[1])
	if err != nil {
		panic(err)
	}
	shards := make([]chan *batch, runtime.NumCPU())
	for i := range shards {
		shards[i] = make(chan *batch, 1024)
		go shard(shards[i])
	}
	fmt.Println("Listening on", listener.Addr())
	for {
		if client, err := listener.Accept(); err == nil {
			go serve(client, shards)
		}
	}
}
