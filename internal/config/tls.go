package config

import (
	"crypto/tls"
	"crypto/x509"
	"strings"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

// pem takes line breaks written as \n, as a one-line variable has them.
func pem(setting, value string) ([]byte, error) {
	if value != "" && !strings.Contains(value, "-----BEGIN") {
		return nil, usageerr.Errorf("%s: write the PEM text itself, or give a path in %[1]s_FILE", setting)
	}
	return []byte(strings.ReplaceAll(value, `\n`, "\n")), nil
}

// newTLS adds an authority to a pool, and a client's certificate. Each may be empty.
func newTLS(caSetting, certSetting string, pool func() *x509.CertPool, ca, cert, key []byte) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if len(ca) > 0 {
		config.RootCAs = pool()
		if !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, usageerr.Errorf("%s holds no certificate; give one in PEM form", caSetting)
		}
	}
	if len(cert)+len(key) > 0 {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, usageerr.Errorf("%s are no pair of certificate and key: %w", certSetting, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func systemRoots() *x509.CertPool {
	if pool, err := x509.SystemCertPool(); err == nil {
		return pool
	}
	return x509.NewCertPool()
}
