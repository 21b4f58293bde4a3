//! A Compose file, shaped like the one in `deploy/`.

use std::fs;
use std::path::Path;

use serde_json::{Map, Value, json};
use shadowprice_text::list;

use crate::error::{Error, at};
use crate::files::{Deployment, Output, PUBLIC, create_private_folder};
use crate::layout::{
    Container, HTTP_PORT, Layout, PORT, PROBE, USER, coordinator_variables, literal,
};
use crate::mounts::{Mount, Mounts, relative, resolved, text};
use crate::request::Request;
use crate::yaml;

const HEADER: &str =
    "# Written by `shadowprice deploy compose`. Start it with `docker compose up`.\n";

pub fn deployment(layout: &Layout, request: &Request) -> Result<Deployment, Error> {
    // Made here so that it belongs to the user. The setup service gives the results the same owner.
    let results = request.out.join("results");
    fs::create_dir_all(&results).map_err(at(&results))?;
    if request.serve {
        // A folder can be hidden in a read-only mount only if it is there already.
        let credentials = request.out.join("credentials");
        create_private_folder(&credentials).map_err(at(&credentials))?;
    }
    let out = resolved(&request.out)?;

    let mut services = Map::new();
    services.insert("setup".into(), setup(layout, request, &out)?);
    services.insert("coordinator".into(), coordinator(layout, request, &out)?);
    for agent in &layout.agents {
        let mut service = service(
            &agent.container,
            agent.variables("coordinator"),
            request,
            &out,
        )?;
        service[if agent.built_in { "read_only" } else { "init" }] = json!(true);
        services.insert(agent.container.service.clone(), service);
    }
    let volumes = containers(layout).map(|container| format!("{}-secrets", container.service));
    let volumes: Map<_, _> = volumes
        .chain(["state".into()])
        .map(|name| (name, json!({})))
        .collect();
    let file = json!({"services": services, "volumes": volumes});
    Ok(Deployment {
        outputs: vec![Output {
            name: "docker-compose.yml".into(),
            content: yaml::documents(HEADER, &[file]).into(),
            mode: PUBLIC,
        }],
        steps: steps(layout, request),
    })
}

fn steps(layout: &Layout, request: &Request) -> Vec<String> {
    if !request.serve {
        return vec!["  docker compose up".into()];
    }
    let mut steps = vec![
        "  docker compose up --detach".to_owned(),
        "  docker compose exec coordinator shadowprice status".into(),
    ];
    let sees_others = |container: &&Container| {
        let others = layout.agents.iter().map(|agent| &agent.container);
        let others = others.filter(|other| other.service != container.service);
        let own = |file: &Mount| {
            container
                .mounts
                .files
                .iter()
                .any(|it| it.source == file.source)
        };
        let folders = container.mounts.folders();
        let is_seen = |file: &Mount| folders.iter().any(|it| file.source.starts_with(&it.source));
        others
            .flat_map(|other| &other.mounts.files)
            .any(|file| is_seen(file) && !own(file))
    };
    let seeing: Vec<_> = containers(layout)
        .filter(sees_others)
        .map(|it| &it.service)
        .collect();
    if !seeing.is_empty() {
        let service = list(seeing.iter());
        steps.push(format!(
            "A service mounts whole folders, so {service} can read other agents' files. To keep \
             them apart, put each party's files in a folder that holds no other's."
        ));
    }
    steps
}

fn containers(layout: &Layout) -> impl Iterator<Item = &Container> {
    [&layout.coordinator]
        .into_iter()
        .chain(layout.agents.iter().map(|agent| &agent.container))
}

fn setup(layout: &Layout, request: &Request, out: &Path) -> Result<Value, Error> {
    let problem = &layout.coordinator.mounts;
    let mut command = vec!["shadowprice-setup".into(), literal(problem.main())];
    command.extend(
        layout
            .agents
            .iter()
            .map(|it| format!("{}={}", it.container.service, it.stem())),
    );
    let mut volumes = vec![
        json!("./credentials:/credentials:z"),
        json!("./results:/results:z"),
    ];
    volumes.extend(
        containers(layout).map(|it| json!(format!("{0}-secrets:/secrets/{0}", it.service))),
    );
    volumes.extend(binds(problem, request, out)?);
    let mut environment = json!({"HOSTS": request.hosts.join(" ")});
    if request.serve {
        environment["SERVE"] = json!("yes");
    }
    Ok(json!({
        "image": literal(&request.image),
        "entrypoint": command,
        "environment": environment,
        "user": "0:0",
        "network_mode": "none",
        "volumes": volumes,
    }))
}

fn coordinator(layout: &Layout, request: &Request, out: &Path) -> Result<Value, Error> {
    let mut service = service(
        &layout.coordinator,
        coordinator_variables("/out"),
        request,
        out,
    )?;
    if let Some(command) = service["entrypoint"]
        .as_array_mut()
        .filter(|_| request.serve)
    {
        command.push(json!("--serve"));
    }
    if let Some(volumes) = service["volumes"].as_array_mut() {
        volumes.push(json!("state:/state"));
    }
    service["read_only"] = json!(true);
    let probe: Vec<_> = ["CMD"].into_iter().chain(PROBE).collect();
    service["healthcheck"] = json!({"test": probe, "interval": "10s"});
    let mut ports = Vec::new();
    if !request.hosts.is_empty() {
        ports.push(format!("{PORT}:{PORT}"));
    } else if !layout.outsiders.is_empty() {
        ports.push(format!("127.0.0.1:{PORT}:{PORT}"));
    }
    ports.extend(request.http.map(|address| format!("{address}:{HTTP_PORT}")));
    if !ports.is_empty() {
        service["ports"] = json!(ports);
    }
    Ok(service)
}

fn service(
    container: &Container,
    variables: Vec<(&str, String)>,
    request: &Request,
    out: &Path,
) -> Result<Value, Error> {
    let Container {
        service: name,
        image,
        command,
        mounts,
    } = container;
    let variables = variables
        .into_iter()
        .map(|(key, value)| (key.into(), json!(literal(value))));
    let mut volumes = vec![
        json!(format!("{name}-secrets:/secrets:ro")),
        json!(format!("./results/{name}:/out:z")),
    ];
    volumes.extend(binds(mounts, request, out)?);
    let mut service = json!({
        "image": literal(image),
        "environment": variables.collect::<Map<_, _>>(),
        "volumes": volumes,
        "depends_on": {"setup": {"condition": "service_completed_successfully"}},
        "restart": if request.serve { "unless-stopped" } else { "on-failure:3" },
        "user": format!("{USER}:{USER}"),
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    });
    if !command.is_empty() {
        service["entrypoint"] = command.iter().map(literal).collect();
        service["working_dir"] = json!(literal(&mounts.folder));
    }
    Ok(service)
}

fn binds(mounts: &Mounts, request: &Request, out: &Path) -> Result<Vec<Value>, Error> {
    let mounts = match request.serve {
        true => mounts.folders(),
        false => mounts.files.clone(),
    };
    let mut volumes = Vec::new();
    for mount in &mounts {
        let source = text(&relative(&mount.source, out))?;
        let source = match source.as_str() {
            ".." => "../".into(),
            up if up.starts_with("../") => source,
            _ => format!("./{source}"),
        };
        let (source, target) = (literal(source), literal(&mount.target));
        // Only the short syntax takes an SELinux label in every version of Compose, and only the
        // long one takes a colon in a path.
        volumes.push(if source.contains(':') || target.contains(':') {
            json!({"type": "bind", "source": source, "target": target, "read_only": true})
        } else {
            json!(format!("{source}:{target}:ro,z"))
        });
        // The other parties' results and credentials may lie within a mounted folder.
        if let Ok(below) = out.strip_prefix(&mount.source) {
            for private in ["results", "credentials"] {
                let target = text(&Path::new(&mount.target).join(below).join(private))?;
                volumes
                    .push(json!({"type": "tmpfs", "target": literal(target), "read_only": true}));
            }
        }
    }
    Ok(volumes)
}
