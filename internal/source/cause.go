package source

// Cause is a reason for which an execution ships as a root span alone.
type Cause string

// The causes.
const (
	Unreadable    Cause = "unreadable"
	TooLarge      Cause = "too_large"
	NoData        Cause = "no_data"
	NoStoragePath Cause = "storage_path_not_set"
	NoStorageFile Cause = "storage_file_missing"
	InS3          Cause = "stored_in_s3"
	InAzure       Cause = "stored_in_azure"
	Withheld      Cause = "withheld_by_api"
)

var explanations = map[Cause]string{
	Unreadable:    "the stored data cannot be read",
	TooLarge:      "the data is larger than MAX_EXECUTION_BYTES",
	NoData:        "there is no row in execution_data",
	NoStoragePath: "the data is in n8n's storage folder, and N8N_STORAGE_PATH is not set",
	NoStorageFile: "the data should be in n8n's storage folder, but is not under N8N_STORAGE_PATH",
	InS3:          "the data is in S3, and N8N_EXTERNAL_STORAGE_S3_BUCKET_NAME is not set or its bucket does not hold it",
	InAzure:       "the data is in Azure, and N8N_EXTERNAL_STORAGE_AZURE_CONTAINER_NAME is not set or its container does not hold it",
	Withheld:      "n8n's API left the data out because of its size; ask it with ignoreDataSizeLimit=true",
}

var remedies = map[Cause]string{
	TooLarge:      "raise MAX_EXECUTION_BYTES",
	Withheld:      "raise n8n's EXECUTIONS_DATA_MAX_DISPLAY_SIZE",
	NoStoragePath: "mount that folder and set N8N_STORAGE_PATH",
	NoStorageFile: "check N8N_STORAGE_PATH and its mount",
	InS3:          "check the N8N_EXTERNAL_STORAGE_S3_* variables",
	InAzure:       "check the N8N_EXTERNAL_STORAGE_AZURE_* variables",
}

// Explain returns the cause in words.
func (c Cause) Explain() string { return explanations[c] }

// Remedy says how to bring the data back. It is empty when no setting and no mount can.
func (c Cause) Remedy() string { return remedies[c] }
