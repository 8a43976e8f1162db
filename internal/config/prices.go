package config

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/n8ntrace/n8ntrace/internal/prices"
	"github.com/n8ntrace/n8ntrace/internal/textdecode"
)

type pricesConfig struct {
	// Prices is nil without a price file, and then has the built-in prices.
	Prices *prices.Table
}

var priceSettings = []Setting{{
	Env: env("PRICES_FILE"), Flag: "prices", Value: "FILE", Help: "Your own prices for models, as CSV. They win over the built-in ones.",
	set: into(priceFile, func(c *Config) **prices.Table { return &c.Prices }),
}}

func priceFile(path string) (*prices.Table, error) {
	const largest = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check the path and its permissions", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, largest+1))
	if err != nil {
		return nil, fmt.Errorf("%w; name a CSV file", err)
	}
	if len(content) > largest {
		return nil, errors.New("a price file may have 1 MB at most; list only the models that you use")
	}
	return prices.Parse(textdecode.String(content))
}
