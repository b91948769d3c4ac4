// Serves a goleveldb directory to the tests. Each line of input is a command with its arguments in hex,
// and gets one line back: "ok" and any results, in hex too.
package main

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"
	"github.com/syndtr/goleveldb/leveldb/util"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func open() *leveldb.DB {
	options := &opt.Options{Filter: filter.NewBloomFilter(10), BlockSize: 256, Strict: opt.StrictAll}
	db, err := leveldb.OpenFile(os.Args[1], options)
	check(err)
	return db
}

func main() {
	db := open()
	fmt.Println("ok")
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		words := strings.Split(lines.Text(), " ")
		argument := func(i int) []byte {
			bytes, err := hex.DecodeString(words[i])
			check(err)
			return bytes
		}
		reply := []string{"ok"}
		switch words[0] {
		case "put":
			check(db.Put(argument(1), argument(2), nil))
		case "delete":
			check(db.Delete(argument(1), nil))
		case "get":
			if value, err := db.Get(argument(1), nil); err != leveldb.ErrNotFound {
				check(err)
				reply = append(reply, hex.EncodeToString(value))
			}
		case "scan":
			rows := db.NewIterator(nil, nil)
			for rows.Next() {
				reply = append(reply, hex.EncodeToString(rows.Key()), hex.EncodeToString(rows.Value()))
			}
			check(rows.Error())
			rows.Release()
		case "compact":
			check(db.CompactRange(util.Range{Start: argument(1), Limit: argument(2)}))
		case "restart":
			check(db.Close())
			db = open()
		default:
			log.Fatal("unknown command ", words[0])
		}
		fmt.Println(strings.Join(reply, " "))
	}
	check(db.Close())
}
