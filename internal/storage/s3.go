package storage

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/n8ntrace/n8ntrace/internal/usageerr"
)

const (
	s3Prefix  = "N8N_EXTERNAL_STORAGE_S3_"
	s3Address = s3Prefix + "HOST and _PROTOCOL"
	awsHost   = "s3.amazonaws.com"
)

// S3Options are n8n's settings for S3. The store is named when Bucket is.
type S3Options struct {
	Bucket, Region          string
	Host, Protocol          string // no host means AWS
	PathStyle               bool
	AccessKey, AccessSecret string
	AutoDetect              bool
	MaxAttempts             int
}

func newS3(opts Options) store {
	o := opts.S3
	if o.Bucket == "" {
		return notSet{"S3", s3Prefix + "BUCKET_NAME"}
	}
	return &remote{
		name: fmt.Sprintf("the S3 bucket %s at %s", o.Bucket, cmp.Or(o.Host, awsHost)), addressSettings: s3Address,
		connect: o.connect, attempts: o.MaxAttempts, retryFor: opts.RetryFor, log: opts.Log,
	}
}

func (o S3Options) connect(transport http.RoundTripper) (objectOpener, error) {
	if err := s3utils.CheckValidBucketName(o.Bucket); err != nil {
		return nil, usageerr.Errorf("%sBUCKET_NAME is no bucket's name: %w", s3Prefix, err)
	}
	options := &minio.Options{Creds: o.credentials(), Transport: transport, Secure: true, Region: o.Region, MaxRetries: 1}
	if o.Host != "" {
		// Without a region, the client would ask for the bucket's, which takes a right of its own.
		options.Region = cmp.Or(o.Region, s3utils.GetRegionFromURL(url.URL{Host: o.Host}), "us-east-1")
		options.Secure, options.BucketLookup = o.Protocol != "http", minio.BucketLookupDNS
		if o.PathStyle {
			options.BucketLookup = minio.BucketLookupPath
		}
	}
	client, err := minio.NewCore(cmp.Or(o.Host, awsHost), options)
	if err != nil {
		return nil, usageerr.Errorf("%sHOST cannot be used; write a host and port with no https:// and no path, such as minio:9000", s3Prefix)
	}
	client.SetS3EnableDualstack(false) // as n8n has it, so that the same firewall rules serve

	return func(ctx context.Context, key string) (io.ReadCloser, int64, error) {
		body, info, _, err := client.GetObject(ctx, o.Bucket, key, minio.GetObjectOptions{})
		if answer := minio.ToErrorResponse(err); answer.StatusCode != 0 {
			err = s3Refusal(answer)
		} else if answer.Code != "" { // a success without an object's headers
			err = errNoStore
		}
		return body, info.Size, err
	}, nil
}

func (o S3Options) credentials() *credentials.Credentials {
	if o.AutoDetect {
		return credentials.NewChainCredentials([]credentials.Provider{&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}, &credentials.IAM{}})
	}
	return credentials.NewStaticV4(o.AccessKey, o.AccessSecret, "")
}

func s3Refusal(answer minio.ErrorResponse) *refusal {
	r := &refusal{status: answer.StatusCode, code: answer.Code}
	switch answer.Code {
	case "NoSuchKey":
		r.missing = true
	case "InvalidObjectState", "KeyTooLongError": // the first is an object that has been archived
	case "RequestTimeout":
		r.status = http.StatusRequestTimeout
	case "NoSuchBucket":
		r.remedy = "check " + s3Prefix + "BUCKET_NAME"
	case "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken":
		r.remedy = "check " + s3Prefix + "ACCESS_KEY and _ACCESS_SECRET, or the credentials that _AUTH_AUTO_DETECT finds"
	case "AccessDenied":
		// Without the right to list, S3 also gives this answer for an object that is missing.
		r.remedy = "check " + s3Prefix + "ACCESS_KEY and _ACCESS_SECRET, and allow that key s3:GetObject and s3:ListBucket"
	case "AuthorizationHeaderMalformed", "PermanentRedirect", "InvalidRegion":
		r.remedy = "check " + s3Prefix + "BUCKET_REGION"
	case "RequestTimeTooSkewed":
		r.remedy = "set this machine's clock"
	default:
		r.remedy = "check " + s3Address
	}
	return r
}
