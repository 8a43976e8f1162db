//go:build interop

package e2e

import (
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"

	. "github.com/n8ntrace/n8ntrace/internal/testkit"
)

const azureSetting = "N8N_EXTERNAL_STORAGE_AZURE_"

// startAzurite starts Microsoft's emulator with the corpus's storage folder in the container "n8n" of the account
// "account". It returns the account's address.
func startAzurite(s *site, key string) string {
	s.Helper()
	port, err := FreePort()
	Must(s, err)
	azurite := exec.CommandContext(s.Context(), "node", Root("bin", "azurite", "node_modules", "azurite", "dist", "src", "blob", "main.js"),
		"--blobHost", "127.0.0.1", "--blobPort", fmt.Sprint(port), "--inMemoryPersistence", "--disableTelemetry", "--skipApiVersionCheck", "--silent")
	azurite.Dir, azurite.Env, azurite.Stderr = s.TempDir(), append(os.Environ(), "AZURITE_ACCOUNTS=account:"+key), os.Stderr
	Must(s, azurite.Start())
	s.Cleanup(func() { _ = azurite.Wait() }) // the end of the test kills it

	endpoint := fmt.Sprintf("http://127.0.0.1:%d/account", port)
	credential, err := azblob.NewSharedKeyCredential("account", key)
	Must(s, err)
	untilStarted := policy.RetryOptions{MaxRetries: 300, RetryDelay: 200 * time.Millisecond, MaxRetryDelay: 200 * time.Millisecond}
	client, err := azblob.NewClientWithSharedKeyCredential(endpoint, credential, &azblob.ClientOptions{ClientOptions: azcore.ClientOptions{Retry: untilStarted}})
	Must(s, err)
	_, err = client.CreateContainer(s.Context(), "n8n", nil)
	Must(s, err)
	for name, content := range s.corpus.StoredFiles(s) {
		_, err = client.UploadBuffer(s.Context(), "n8n", name, content, nil)
		Must(s, err)
	}
	return endpoint
}

// TestAzurite needs the emulator that `make interop` installs.
func TestAzurite(t *testing.T) {
	s := newSite(t, N8N2)
	key, wrongKey := base64.StdEncoding.EncodeToString([]byte("the key of the test")), base64.StdEncoding.EncodeToString([]byte("another key"))
	endpoint := startAzurite(s, key)
	inAzure := moveToStore(s, "az", "azure")
	s.set(azureSetting+"ACCOUNT_NAME", "account", azureSetting+"ENDPOINT", endpoint)

	for want, settings := range map[string][]string{
		"_ACCOUNT_KEY":         {azureSetting + "CONTAINER_NAME", "n8n", azureSetting + "ACCOUNT_KEY", wrongKey},
		"AZURE_CONTAINER_NAME": {azureSetting + "CONTAINER_NAME", "other", azureSetting + "ACCOUNT_KEY", key},
	} {
		r := s.set(settings...).run(1, "backfill")
		Equal(t, "times that it names "+want+" in "+r.stderr, strings.Count(r.stderr, want), 1)
		Lacks(t, "the log", r.stderr, key, wrongKey)
	}
	s.set(azureSetting+"CONTAINER_NAME", "n8n", azureSetting+"ACCOUNT_KEY", key).ok("backfill")
	s.wantOnce(s.expected())

	// A connection string wins over the rest.
	media := newMediaAPI(s.afresh(), "azure")
	s.set(azureSetting+"ACCOUNT_KEY", wrongKey,
		azureSetting+"CONNECTION_STRING", "DefaultEndpointsProtocol=http;AccountName=account;AccountKey="+key+";BlobEndpoint="+endpoint+";")
	s.sql(`UPDATE execution_entity SET "workflowId" = (SELECT min(id) FROM workflow_entity) WHERE id = $1`, inAzure[0]) // so its blob is missing
	s.run(3, "backfill")
	want := s.expected()
	delete(want, inAzure[0])
	s.wantOnce(want)
	Equal(t, "files", media.shown(66), originals(t, 66))
}
