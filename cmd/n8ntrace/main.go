// Command n8ntrace ships n8n's execution history to Langfuse, LangSmith, Phoenix or any OTLP backend.
package main

import (
	"os"

	"github.com/n8ntrace/n8ntrace/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
