package models_test

import (
	"fmt"

	"github.com/n8ntrace/n8ntrace/models"
	"github.com/n8ntrace/n8ntrace/parser"
)

func ExampleValue() {
	exec := parser.Parse(models.Record{Data: `{"runData":{"Code":[{"data":{"main":[[{"json":{"plant":"fern"}}]]}}]}}`})
	item := exec.Runs[0].Output.Get("main").Index(0).Index(0)
	fmt.Println(item.Get("json").Get("plant").Text(), item.Get("binary").Get("photo").Exists())
	// Output: fern false
}
