package storage

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"

	"github.com/n8ntrace/n8ntrace/internal/httpclient"
	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

const azurePrefix = "N8N_EXTERNAL_STORAGE_AZURE_"

// AzureOptions are n8n's settings for Azure Blob Storage. The store is named when Container is.
type AzureOptions struct {
	Container               string
	ConnectionString        string // wins over the rest
	AccountName, AccountKey string
	Endpoint                string
	AutoDetect              bool
}

func newAzure(opts Options) store {
	o := opts.Azure
	if o.Container == "" {
		return notSet{"Azure", azurePrefix + "CONTAINER_NAME"}
	}
	return &remote{
		name: "the Azure container " + o.Container, addressSettings: o.addressSettings(),
		connect: o.connect, retryFor: opts.RetryFor, log: opts.Log,
	}
}

func (o AzureOptions) addressSettings() string {
	if o.ConnectionString != "" {
		return azurePrefix + "CONNECTION_STRING"
	}
	return azurePrefix + "ACCOUNT_NAME and _ENDPOINT"
}

func (o AzureOptions) connect(transport http.RoundTripper) (objectOpener, error) {
	client, err := o.newClient(&azblob.ClientOptions{ClientOptions: azcore.ClientOptions{
		Transport: httpclient.New(transport),
		Retry:     policy.RetryOptions{MaxRetries: -1},
	}})
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, key string) (io.ReadCloser, int64, error) {
		blob, err := client.DownloadStream(ctx, o.Container, key, nil)
		var answer *azcore.ResponseError
		switch {
		case errors.As(err, &answer):
			return nil, 0, o.refusal(answer)
		case err != nil:
			return nil, 0, err
		case blob.ContentLength == nil:
			return blob.Body, -1, nil
		}
		return blob.Body, *blob.ContentLength, nil
	}, nil
}

// newClient passes on none of the library's errors about a key or a connection string, which may quote it.
func (o AzureOptions) newClient(options *azblob.ClientOptions) (*azblob.Client, error) {
	endpoint := cmp.Or(o.Endpoint, "https://"+o.AccountName+".blob.core.windows.net")
	switch {
	case o.ConnectionString != "":
		client, err := azblob.NewClientFromConnectionString(o.ConnectionString, options)
		if err != nil {
			return nil, usageerr.Errorf("%sCONNECTION_STRING cannot be read; copy all of it from the storage account's access keys", azurePrefix)
		}
		return client, nil
	case o.AccountName == "", o.AccountKey == "" && !o.AutoDetect:
		return nil, usageerr.Errorf("%sCONTAINER_NAME is set, but no account is; set _CONNECTION_STRING, or _ACCOUNT_NAME with "+
			"_ACCOUNT_KEY or _AUTH_AUTO_DETECT", azurePrefix)
	case o.AutoDetect:
		credential, err := azidentity.NewDefaultAzureCredential(nil)
		if err != nil {
			return nil, usageerr.Errorf("%sAUTH_AUTO_DETECT cannot be used: %w", azurePrefix, err)
		}
		return azblob.NewClient(endpoint, markedCredential{credential}, options)
	}
	credential, err := azblob.NewSharedKeyCredential(o.AccountName, o.AccountKey)
	if err != nil {
		return nil, usageerr.Errorf("%sACCOUNT_KEY is not base64; copy all of it from the storage account's access keys", azurePrefix)
	}
	return azblob.NewClientWithSharedKeyCredential(endpoint, credential, options)
}

// A markedCredential makes its errors known as credentialsErrors.
type markedCredential struct{ azcore.TokenCredential }

func (c markedCredential) GetToken(ctx context.Context, options policy.TokenRequestOptions) (azcore.AccessToken, error) {
	token, err := c.TokenCredential.GetToken(ctx, options)
	if err != nil {
		return token, &credentialsError{err}
	}
	return token, nil
}

func (o AzureOptions) refusal(answer *azcore.ResponseError) *refusal {
	r := &refusal{status: answer.StatusCode, code: cmp.Or(answer.ErrorCode, http.StatusText(answer.StatusCode))}
	switch {
	case r.code == "BlobNotFound":
		r.missing = true
	case r.code == "BlobArchived", r.code == "BlobBeingRehydrated":
	case r.code == "ContainerNotFound", r.code == "InvalidResourceName":
		r.remedy = "check " + azurePrefix + "CONTAINER_NAME"
	case r.status != http.StatusForbidden && r.status != http.StatusUnauthorized:
		r.remedy = "check " + o.addressSettings()
	case o.ConnectionString != "":
		r.remedy = "check the key in " + azurePrefix + "CONNECTION_STRING, and the account's network rules"
	case o.AutoDetect:
		r.remedy = "give this machine's identity the role Storage Blob Data Reader, and check the account's network rules"
	default:
		r.remedy = "check " + azurePrefix + "ACCOUNT_NAME and _ACCOUNT_KEY, and the account's network rules"
	}
	return r
}
