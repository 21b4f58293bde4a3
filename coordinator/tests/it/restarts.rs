//! The state folder.

use std::{fs, path::PathBuf};

use shadowprice_coordinator::{Error, Event, Settings, Verdict};
use shadowprice_pricing::market::{Method, Target};
use shadowprice_proto::{AgentRequest, Hello};
use tempfile::TempDir;

use crate::support::*;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn settings(&self) -> Settings {
        Settings {
            state: Some(self.0.path().into()),
            ..settings()
        }
    }

    fn checkpoint(&self) -> PathBuf {
        self.0.path().join("checkpoint")
    }

    async fn start(&self) -> Service {
        Service::start(WATER, self.settings()).await
    }

    /// Starts a run and takes it to the point where agent `a` owes its second answer.
    async fn midway(&self) -> (Service, Peer, shadowprice_proto::Prices) {
        let service = self.start().await;
        service.spawn("b", 3.0).await;
        let mut a = service.join("a").await;
        a.answer(1, wants(5.0)).await;
        let asked = a.prices().await;
        (service, a, asked)
    }
}

#[tokio::test]
async fn a_crashed_run_asks_its_open_round_again_and_ends_as_if_nothing_had_happened() {
    let folder = Folder::new();
    let (service, mut old, asked) = folder.midway().await;
    service.crash().await;
    assert_eq!(old.error().await.code(), tonic::Code::Unavailable);

    let mut service = folder.start().await;
    assert!(matches!(
        service.coordinator.next_event().await,
        Some(Event::Resumed { rounds: 1 })
    ));
    let mut new = service.join("a").await;
    assert_eq!(
        (&new.prices().await, &new.welcome.run),
        (&asked, &old.welcome.run)
    );
    new.leave().await;
    let resumed = service.solve_water().await;
    let calm = Service::start(WATER, settings()).await.solve_water().await;
    assert_eq!(
        (resumed.rounds, &resumed.standing),
        (calm.rounds, &calm.standing)
    );
}

#[tokio::test]
async fn a_restart_after_the_finish_hands_out_the_same_shares_without_a_round() {
    let folder = Folder::new();
    let first = folder.start().await.solve_water().await;
    let service = folder.start().await;
    let (a, b) = (service.join("a").await, service.join("b").await);
    let (a, _) = tokio::join!(a.serve(|_| unreachable!()), b.serve(|_| unreachable!()));
    assert_eq!(a[0].shares[0].usage[0], first.agents[0].usage[0].1);
    let again = service.finish().await;
    assert_eq!(
        (again.rounds, &again.standing, &again.message),
        (first.rounds, &first.standing, &first.message)
    );
}

#[tokio::test]
async fn a_restart_after_the_finish_solves_again_for_a_changed_model() {
    let folder = Folder::new();
    folder.start().await.solve_water().await;
    let service = folder.start().await;
    service.spawn("b", 3.0).await;
    service
        .join_with(Hello {
            model: "new".into(),
            ..hello("a")
        })
        .await
        .serve(wants(7.0))
        .await;
    assert_optimal(&*service.finish().await, 9.0);
}

#[tokio::test]
async fn a_run_that_was_cut_short_goes_on() {
    let folder = Folder::new();
    let (service, a, _) = folder.midway().await;
    a.leave().await;
    assert_eq!(
        service.interrupt().await.verdict,
        Some(Verdict::Interrupted)
    );
    // A limit that is not reached yet is a total, and one that is used up is granted again.
    for (max_rounds, rounds) in [(3, 3), (1, 4)] {
        let target = Target {
            gap: 1e-12,
            absolute_gap: 0.0,
        };
        let service = Service::start(
            WATER,
            Settings {
                max_rounds,
                target,
                ..folder.settings()
            },
        )
        .await;
        service.spawn("a", 5.0).await;
        service.spawn("b", 3.0).await;
        let result = service.finish().await;
        assert_eq!(
            (result.verdict, result.rounds),
            (Some(Verdict::RoundLimit), rounds)
        );
    }
    folder.start().await.solve_water().await;
}

#[tokio::test]
async fn a_finished_run_goes_on_to_a_tighter_gap() {
    let folder = Folder::new();
    let target = Target {
        gap: 0.9,
        absolute_gap: 0.0,
    };
    let service = Service::start(
        WATER,
        Settings {
            target,
            ..folder.settings()
        },
    )
    .await;
    service.spawn("a", 5.0).await;
    service.spawn("b", 3.0).await;
    let rough = service.finish().await;
    assert_eq!(rough.verdict, Some(Verdict::Optimal));
    assert!(folder.start().await.solve_water().await.rounds > rough.rounds);
}

#[tokio::test]
async fn acknowledged_changes_survive_a_crash() {
    let folder = Folder::new();
    let start = || {
        Service::start(
            WATER,
            Settings {
                serve: true,
                ..folder.settings()
            },
        )
    };
    let service = start().await;
    let mut operator = service.operator().await;
    operator
        .add_agent(AgentRequest { name: "c".into() })
        .await
        .unwrap();
    operator
        .remove_agent(AgentRequest { name: "a".into() })
        .await
        .unwrap();
    service.set(&[("water", 2.0)]).await.unwrap();
    service.crash().await;

    let mut service = start().await;
    service.spawn("b", 3.0).await;
    service.spawn("c", 7.0).await;
    assert_optimal(&*service.result().await, 16.0);
}

#[tokio::test]
async fn a_foreign_or_damaged_checkpoint_is_refused_and_left_untouched() {
    let folder = Folder::new();
    folder.midway().await.0.crash().await;
    let refuse = async |problem: &str, settings, words| {
        let before = fs::read(folder.checkpoint()).unwrap();
        let error = try_start(problem, settings).await.unwrap_err();
        assert_says(&error, words);
        assert_eq!(
            (error.exit_code(), fs::read(folder.checkpoint()).unwrap()),
            (2, before)
        );
    };
    for (old, new) in [
        ("4", "5"),
        ("water", "wine"),
        ("'b'", "'c'"),
        ("4", "4, sense = '='"),
    ] {
        refuse(
            &WATER.replace(old, new),
            folder.settings(),
            "belongs to another problem",
        )
        .await;
    }
    let method = Method::Subgradient("constant:1".parse().unwrap());
    refuse(
        WATER,
        Settings {
            method,
            ..folder.settings()
        },
        "was made with `--method auto`",
    )
    .await;

    let bytes = fs::read(folder.checkpoint()).unwrap();
    for length in [bytes.len() - 1, 0] {
        fs::write(folder.checkpoint(), &bytes[..length]).unwrap();
        refuse(WATER, folder.settings(), "is damaged").await;
    }
}

#[tokio::test]
async fn two_coordinators_cannot_share_a_folder() {
    let folder = Folder::new();
    let first = folder.start().await;
    assert!(matches!(
        try_start(WATER, folder.settings()).await,
        Err(Error::Locked(_))
    ));
    first.solve_water().await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_is_an_error_that_keeps_the_last_good_checkpoint() {
    let folder = Folder::new();
    let (service, mut a, asked) = folder.midway().await;
    let good = fs::read(folder.checkpoint()).unwrap();
    std::os::unix::fs::symlink("/dev/full", folder.0.path().join("checkpoint.new")).unwrap();
    a.send(response(asked.round, wants(5.0)(&asked.values)));
    // Prices that are not on disk never go out.
    assert_eq!(a.next().await.unwrap_err().code(), tonic::Code::Unavailable);
    let error = service.coordinator.finish().await.unwrap_err();
    assert_says(&error, "No space left");
    assert_eq!(
        (error.exit_code(), fs::read(folder.checkpoint()).unwrap()),
        (1, good)
    );
    folder.start().await.solve_water().await;
}
