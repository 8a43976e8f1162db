// Package manifests decodes the files in deploy strictly, against the types of Kubernetes and Compose.
package manifests

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
)

func decode[T runtime.Object](t *testing.T, name string) T {
	t.Helper()
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(batchv1.AddToScheme, corev1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile("../../deploy/" + name)
	if err != nil {
		t.Fatal(err)
	}
	object, _, err := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer().Decode(content, nil, nil)
	typed, ok := object.(T)
	if err != nil || !ok {
		t.Fatalf("%s is a %T: %v", name, object, err)
	}
	return typed
}

func wantLastingState(t *testing.T, pod corev1.PodSpec) {
	t.Helper()
	claim := decode[*corev1.PersistentVolumeClaim](t, "state-volume.yaml")
	volume, mount := pod.Volumes[0], pod.Containers[0].VolumeMounts[0]
	if volume.PersistentVolumeClaim.ClaimName != claim.Name || mount.Name != volume.Name || mount.MountPath != "/state" {
		t.Errorf("the claim is not mounted at /state: %+v, %+v", volume, mount)
	}
	if security := pod.SecurityContext; *security.FSGroup != *security.RunAsUser || *security.RunAsUser == 0 {
		t.Errorf("the volume must be writable for a user other than root: %+v", security)
	}
}

func TestCronJob(t *testing.T) {
	spec := decode[*batchv1.CronJob](t, "cronjob.yaml").Spec
	if spec.ConcurrencyPolicy != batchv1.ForbidConcurrent {
		t.Errorf("runs may overlap: %s", spec.ConcurrencyPolicy)
	}
	wantLastingState(t, spec.JobTemplate.Spec.Template.Spec)
}

func TestStatePod(t *testing.T) {
	wantLastingState(t, decode[*corev1.Pod](t, "state-pod.yaml").Spec)
}

func TestMigrationJob(t *testing.T) {
	spec := decode[*batchv1.Job](t, "migration-job.yaml").Spec
	container := spec.Template.Spec.Containers[0]
	index := container.Env[0]
	want := []string{"backfill", "--shard", fmt.Sprintf("$(%s)/%d", index.Name, *spec.Completions)}
	if *spec.CompletionMode != batchv1.IndexedCompletion || !slices.Equal(container.Args, want) {
		t.Errorf("a job in mode %s runs %q, want %q", *spec.CompletionMode, container.Args, want)
	}
	if path := index.ValueFrom.FieldRef.FieldPath; path != "metadata.annotations['"+batchv1.JobCompletionIndexAnnotation+"']" {
		t.Errorf("the index comes from %s", path)
	}
	wantLastingState(t, spec.Template.Spec)
}

func TestCompose(t *testing.T) {
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: "../../deploy", ConfigFiles: types.ToConfigFiles([]string{"../../deploy/compose.yaml"}),
		Environment: types.Mapping{"PG_DSN": "a", "LANGFUSE_HOST": "b", "LANGFUSE_PUBLIC_KEY": "c", "LANGFUSE_SECRET_KEY": "d"},
	}, func(opts *loader.Options) { opts.SetProjectName("n8n", true) })
	if err != nil {
		t.Fatal(err)
	}
	if state := project.Services["n8ntrace"].Volumes[0]; state.Type != types.VolumeTypeVolume || state.Target != "/state" {
		t.Errorf("no volume at /state: %+v", state)
	}
}
