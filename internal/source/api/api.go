// Package api reads executions through n8n's public API.
package api
