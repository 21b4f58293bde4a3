//! Kubernetes manifests: a serving coordinator with a volume for its state, and a pod for each agent.

mod volumes;

use std::fs;

use serde_json::{Value, json};
use shadowprice_output::file_stem;

use crate::credentials::complete_credentials;
use crate::error::{Error, at};
use crate::files::{Deployment, Output, PRIVATE, PUBLIC};
use crate::hash::digest;
use crate::layout::{
    Agent, Container, HTTP_PORT, Layout, PORT, PROBE, USER, coordinator_variables, literal,
};
use crate::request::Request;
use crate::yaml;
use volumes::key;

const HEADER: &str = "# Written by `shadowprice deploy kubernetes`.\n";

/// Memory to request for each byte of a pod's files, which grow when they are read and solved.
const MEMORY_PER_BYTE: usize = 10;

/// Memory to request for a pod without files, in MiB.
const BASE_MEMORY: usize = 256;

pub fn deployment(layout: &Layout, request: &Request) -> Result<Deployment, Error> {
    // A Service's name must begin with a letter.
    let app = match layout
        .label
        .starts_with(|first: char| first.is_ascii_alphabetic())
    {
        true => layout.label.clone(),
        false => format!("p{}", layout.label),
    };
    let host = format!("{app}-coordinator");
    let hosts: Vec<String> = request.hosts.iter().chain([&host]).cloned().collect();
    let names = layout.problem.agents.iter().map(|agent| &agent.name);
    complete_credentials(&request.out.join("credentials"), names, &hosts)?;

    let steps = vec!["  kubectl apply --server-side -f secrets.yaml -f shadowprice.yaml".into()];
    let deployment = Deployment {
        outputs: Vec::new(),
        steps,
    };
    let mut writer = Writer {
        app,
        request,
        objects: Vec::new(),
        secrets: Vec::new(),
        deployment,
    };
    writer.coordinator(layout)?;
    for agent in &layout.agents {
        writer.agent(agent, &host)?;
    }
    let Writer {
        objects,
        secrets,
        mut deployment,
        ..
    } = writer;
    let files = [
        ("shadowprice.yaml", objects, PUBLIC),
        ("secrets.yaml", secrets, PRIVATE),
    ];
    let files = files.map(|(name, objects, mode)| Output {
        name: name.into(),
        content: yaml::documents(HEADER, &objects).into(),
        mode,
    });
    deployment.outputs.splice(..0, files);
    if !layout.outsiders.is_empty() {
        deployment.steps.push(format!(
            "Expose the Service {host} under a name given with --host."
        ));
    }
    deployment.steps.extend([
        "A changed problem file needs a new checkpoint. Before you apply one:".into(),
        format!("  kubectl delete --cascade=foreground statefulset/{host}"),
        format!("  kubectl delete pvc/state-{host}-0"),
    ]);
    Ok(deployment)
}

struct Writer<'a> {
    app: String,
    request: &'a Request,
    objects: Vec<Value>,
    secrets: Vec<Value>,
    deployment: Deployment,
}

impl Writer<'_> {
    fn coordinator(&mut self, layout: &Layout) -> Result<(), Error> {
        let container = &layout.coordinator;
        let own = [
            "ca.pem",
            "coordinator.pem",
            "coordinator.key",
            "operator.token",
        ]
        .map(String::from);
        let agents = layout.problem.agents.iter();
        let tokens = agents.map(|agent| format!("agents/{}.token", file_stem(&agent.name)));
        let secrets: Vec<_> = own
            .into_iter()
            .chain(tokens)
            .map(|file| (file.clone(), file))
            .collect();
        let mut template = self.pod(
            "statefulset",
            container,
            coordinator_variables("/state/results"),
            &secrets,
        )?;

        let main = &mut template["spec"]["containers"][0];
        push(&mut main["command"], json!("--serve"));
        push(
            &mut main["volumeMounts"],
            json!({"name": "state", "mountPath": "/state"}),
        );
        main["ports"] = json!([{"name": "grpc", "containerPort": PORT}]);
        main["securityContext"]["readOnlyRootFilesystem"] = json!(true);
        main["resources"]["requests"]["cpu"] = json!("1");
        // Kubernetes' own gRPC probe does not speak TLS.
        let probe = |seconds: u32, failures: u32| {
            json!({
                "exec": {"command": PROBE}, "periodSeconds": seconds,
                "timeoutSeconds": 10, "failureThreshold": failures,
            })
        };
        main["startupProbe"] = probe(2, 150);
        main["readinessProbe"] = probe(10, 3);
        main["livenessProbe"] = probe(20, 6);

        let mut service = json!({
            "selector": self.labels(container),
            "ports": [{"name": "grpc", "port": PORT, "targetPort": "grpc"}],
        });
        if let Some(http) = self.request.http {
            let port = json!({"name": "http", "containerPort": HTTP_PORT});
            push(&mut main["ports"], port);
            let port = json!({"name": "http", "port": http.port(), "targetPort": "http"});
            push(&mut service["ports"], port);
        }
        // A StatefulSet never runs two coordinators on one state, even while it replaces a pod.
        let set = json!({
            "replicas": 1,
            // By default, a pod that was never ready is not replaced by a mended one.
            "podManagementPolicy": "Parallel",
            "serviceName": self.name(container),
            "selector": {"matchLabels": self.labels(container)},
            "template": template,
            "volumeClaimTemplates": [{"metadata": {"name": "state"}, "spec": claim(0)}],
        });
        self.add("v1", "Service", container, json!({"spec": service}));
        self.add("apps/v1", "StatefulSet", container, json!({"spec": set}));
        Ok(())
    }

    fn agent(&mut self, agent: &Agent, host: &str) -> Result<(), Error> {
        let container = &agent.container;
        let token = format!("agents/{}.token", agent.stem());
        let secrets = [("ca.pem".into(), "ca.pem".into()), (token, "token".into())];
        let mut template = self.pod("deployment", container, agent.variables(host), &secrets)?;
        push(&mut template["spec"]["volumes"], self.out(container));
        let main = &mut template["spec"]["containers"][0];
        push(
            &mut main["volumeMounts"],
            json!({"name": "out", "mountPath": "/out"}),
        );
        main["securityContext"]["readOnlyRootFilesystem"] = json!(agent.built_in);
        let spec = json!({
            "replicas": 1,
            // Two pods under one agent's name would evict each other.
            "strategy": {"type": "Recreate"},
            "selector": {"matchLabels": self.labels(container)},
            "template": template,
        });
        self.add("apps/v1", "Deployment", container, json!({"spec": spec}));
        Ok(())
    }

    /// A pod's template, with the objects that hold its files. `secrets` pairs files of the
    /// credentials folder with their names in the pod.
    fn pod(
        &mut self,
        workload: &str,
        container: &Container,
        variables: Vec<(&str, String)>,
        secrets: &[(String, String)],
    ) -> Result<Value, Error> {
        let (secrets, secrets_checksum) = self.secret(container, secrets)?;
        let mut volumes = vec![secrets];
        let mut mounts =
            vec![json!({"name": "secrets", "mountPath": "/secrets", "readOnly": true})];
        let mut files = Vec::new();
        for (number, mount) in container.mounts.files.iter().enumerate() {
            let key = key(number, &mount.target);
            mounts.push(json!({"name": "data", "mountPath": mount.target, "subPath": key, "readOnly": true}));
            files.push((key, fs::read(&mount.source).map_err(at(&mount.source))?));
        }
        let bytes: usize = files.iter().map(|file| file.1.len()).sum();
        // A changed file or secret changes the template, which replaces the pod.
        let checksum = digest(
            files
                .iter()
                .map(|file| digest(&file.1))
                .collect::<String>()
                .as_bytes(),
        );
        let mut loader = None;
        if bytes > volumes::CONFIG_MAP_BYTES {
            loader = Some(self.loader(&files));
            volumes.push(self.data_claim(workload, container, files, bytes));
        } else if !files.is_empty() {
            volumes.push(self.config_map(container, files));
        }
        let variables = variables
            .into_iter()
            .map(|(name, value)| json!({"name": name, "value": literal(value)}));
        let memory = format!("{}Mi", BASE_MEMORY + ((MEMORY_PER_BYTE * bytes) >> 20));
        let mut main = json!({
            "name": "main",
            "image": container.image,
            "imagePullPolicy": "IfNotPresent",
            "env": variables.collect::<Value>(),
            "volumeMounts": mounts,
            "resources": {"requests": {"cpu": "250m", "memory": memory}},
            "securityContext": unprivileged(),
        });
        if !container.command.is_empty() {
            main["command"] = container.command.iter().map(literal).collect();
            main["workingDir"] = json!(container.mounts.folder);
        }
        let checksums = json!({"checksum/data": checksum, "checksum/secrets": secrets_checksum});
        let mut template = json!({
            "metadata": {"labels": self.labels(container), "annotations": checksums},
            "spec": {
                "automountServiceAccountToken": false,
                // A Service called shadowprice-… would otherwise set SHADOWPRICE_* variables.
                "enableServiceLinks": false,
                "securityContext": {
                    "runAsNonRoot": true, "runAsUser": USER, "runAsGroup": USER, "fsGroup": USER,
                    "seccompProfile": {"type": "RuntimeDefault"},
                },
                "containers": [main],
                "volumes": volumes,
            },
        });
        if let Some(loader) = loader {
            template["spec"]["initContainers"] = json!([loader]);
        }
        Ok(template)
    }

    fn name(&self, container: &Container) -> String {
        format!("{}-{}", self.app, container.service)
    }

    fn labels(&self, container: &Container) -> Value {
        json!({
            "app.kubernetes.io/name": "shadowprice",
            "app.kubernetes.io/instance": self.app,
            "app.kubernetes.io/component": container.service,
        })
    }

    fn object(&self, version: &str, kind: &str, container: &Container, body: Value) -> Value {
        let metadata = json!({"name": self.name(container), "labels": self.labels(container)});
        let mut object = json!({"apiVersion": version, "kind": kind, "metadata": metadata});
        if let (Value::Object(object), Value::Object(body)) = (&mut object, body) {
            object.extend(body);
        }
        object
    }

    fn add(&mut self, version: &str, kind: &str, container: &Container, body: Value) {
        self.objects
            .push(self.object(version, kind, container, body));
    }
}

/// A volume with a gibibyte to spare.
fn claim(bytes: usize) -> Value {
    let storage = format!("{}Gi", 1 + bytes.div_ceil(1 << 30));
    json!({"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": storage}}})
}

fn unprivileged() -> Value {
    json!({"allowPrivilegeEscalation": false, "capabilities": {"drop": ["ALL"]}})
}

fn push(list: &mut Value, item: Value) {
    if let Value::Array(list) = list {
        list.push(item);
    }
}
