package httpclient

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
)

// NeverConnected reports whether a request failed before there was a connection, as it does for a wrong host or port.
func NeverConnected(err error) bool {
	var op *net.OpError
	return errors.As(err, &op) && (op.Op == "dial" || op.Op == "proxyconnect")
}

// TLSRemedy returns what to do about an error of TLS that waiting will not mend, and "" for any other error.
func TLSRemedy(err error) string {
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "check the host's name, or set SSL_CERT_FILE to the PEM file of the authority that signed its certificate"
	case errors.Is(err, http.ErrSchemeMismatch), errors.As(err, new(tls.RecordHeaderError)):
		return "that port does not speak TLS, so use http in place of https"
	}
	return ""
}
