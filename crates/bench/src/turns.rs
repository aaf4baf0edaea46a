//! Remit and its rivals, all running at once and measured in turn.

use anyhow::{Context, Result};

use crate::options::{Options, Scenario, System};
use crate::peers::Peer;
use crate::remit::Remit;
use crate::report::Report;
use crate::results::{Comparison, Outcome, Row};
use crate::scenarios;

enum Contender {
    Remit(Box<Remit>),
    Peer(Box<Peer>),
}

impl Contender {
    async fn start(system: System, options: &Options) -> Result<Self> {
        if system == System::Remit {
            let remit = Remit::start(options).await?;
            scenarios::warm_up(&remit, options).await?;
            return Ok(Self::Remit(remit.into()));
        }
        let peer = Peer::start(system, options).await?;
        scenarios::warm_up(&peer, options).await?;
        Ok(Self::Peer(peer.into()))
    }

    async fn take_turn(&self, scenario: Scenario, options: &Options) -> Result<Vec<Row>> {
        match self {
            Self::Remit(remit) => scenarios::once(&**remit, scenario, options).await,
            Self::Peer(peer) => scenarios::once(&**peer, scenario, options).await,
        }
    }

    async fn stop(self) {
        match self {
            Self::Remit(remit) => remit.stop().await,
            Self::Peer(peer) => peer.stop().await,
        }
    }
}

pub async fn measure(options: &Options, report: &mut Report) -> Result<()> {
    let mut contenders = vec![Contender::start(System::Remit, options).await?];
    for rival in &options.against {
        let started = Contender::start(rival.system, &options.for_rival(rival)).await;
        contenders.push(started.with_context(|| format!("can't start {}", rival.name))?);
    }
    for scenario in options.scenarios_in_order() {
        let mut runs = vec![Vec::new(); contenders.len()];
        for round in 0..options.repeats as usize {
            // A turn pays for the vacuum that the one before it has caused, so the order rotates.
            for place in (0..contenders.len()).map(|turn| (turn + round) % contenders.len()) {
                let rows = contenders[place].take_turn(scenario, options).await;
                runs[place].extend(rows.with_context(|| scenario.name())?);
            }
        }

        let own = runs.remove(0);
        let remit = Outcome::new(System::Remit, scenario.name(), own.clone());
        report.outcomes.push(remit);
        for (rival, theirs) in options.against.iter().zip(runs) {
            let comparison = Comparison::new(&rival.name, scenario.name(), &own, &theirs);
            report.comparisons.push(comparison);
            report.outcomes.push(Outcome {
                rival: Some(rival.name.clone()),
                ..Outcome::new(rival.system, scenario.name(), theirs)
            });
        }
        report.save(&options.out)?;
    }
    for contender in contenders {
        contender.stop().await;
    }
    Ok(())
}
