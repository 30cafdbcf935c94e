//! `route.test`: the steps of a call that is not made.

use isup::Cause;
use oam::control::Fault;
use oobtc::GatewayIds;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Engine;
use crate::config::{Bearer, Category, MediaMode, Party, Rewrite};
use crate::number::Number;
use crate::profile::Release;
use crate::routing::{
    self, Administration, Attempt, Destination, Explanation, Query, Rank, Unavailable,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Test {
    /// A number, or for a call from FRMCS an identity.
    called: String,
    calling: Option<Number>,
    trunk: Option<String>,
    #[serde(default)]
    category: Category,
    #[serde(default)]
    bearer: Bearer,
}

impl Engine {
    pub(super) fn test_route(&mut self, test: Test) -> Result<Value, Fault> {
        let from = self.optional_trunk(test.trunk)?;
        let exchange = &mut self.exchange;
        let incoming = from.and_then(|from| exchange.trunks.get(from));
        let mut why = Explanation(Some(Vec::new()));
        let called = match incoming
            .and_then(|trunk| trunk.settings.frmcs.as_ref())
            .filter(|_| test.called.contains(':'))
            .map(|iwf| iwf.explain_identity(&test.called))
        {
            None => test.called,
            Some(Ok((number, step))) => {
                why.note(|| step);
                number
            }
            Some(Err(refusal)) => {
                let release = Release::of_refusal(refusal);
                return Ok(
                    json!({ "steps": [release.reason], "attempts": [], "cause": release.cause() }),
                );
            }
        };
        let called = Number::typed(&called)
            .map_err(|fault| Fault::invalid_params(format!("`called`: {fault}")))?;
        let mut arrive = |party, name: &str, dialled: Number| {
            let rewritten = incoming
                .and_then(|trunk| Rewrite::apply(&trunk.settings.rewrite_in, party, &dialled));
            if let Some(rewritten) = &rewritten {
                why.note(|| format!("rewrite_in changes the {name} number to {rewritten}"));
            }
            let number = match (incoming, rewritten.unwrap_or(dialled)) {
                (None, number) => exchange.settings.typed(number),
                (Some(trunk), number) if trunk.settings.profile.is_railway() => number,
                (Some(_), number) => exchange.settings.plan.normalise(number),
            };
            why.note(|| format!("the {name} number is {number}"));
            number
        };
        let called = arrive(Party::Called, "called", called);
        let calling = test.calling.map(|calling| arrive(Party::Calling, "calling", calling));
        let query = Query {
            called: &called,
            calling: calling.as_ref(),
            withheld: false,
            from,
            category: test.category,
            bearer: test.bearer,
            is_located: false,
        };
        let plan = routing::plan(
            &query,
            &exchange.settings,
            &exchange.trunks,
            &mut exchange.stack.random,
            &mut why,
        );

        let rank = Rank { emergency: plan.emergency, ..Rank::default() };
        let blocked = (exchange.administration != Administration::Open).then_some(Unavailable {
            cause: Cause::NO_CIRCUIT_AVAILABLE,
            reason: "the node is blocked",
        });
        let at_entry = blocked.or(incoming.and_then(|trunk| trunk.room_for(rank).err()));
        if let Some(obstacle) = at_entry {
            why.note(|| format!("the call is not admitted, because {}", obstacle.reason));
        }
        let (mut attempts, mut obstacles) = (Vec::new(), Vec::new());
        let mut refusal = None;
        match plan.destination {
            Destination::Trunks(alternatives) => {
                for attempt in &alternatives {
                    let (description, obstacle) =
                        self.test_attempt(attempt, rank, calling.as_ref(), &mut why);
                    attempts.push(description);
                    obstacles.push(obstacle);
                }
            }
            Destination::Hlr(_, number) => {
                why.note(|| {
                    format!("the HLR would be asked about {number}, and its answer routed")
                });
                why.note(|| "`hlr query` shows that answer".into());
            }
            Destination::Loopback(_) => {
                why.note(|| "the node would answer, and a gateway would send the media back".into())
            }
            Destination::Nowhere(nowhere) => refusal = Some(nowhere.cause),
        }
        let all_fail =
            obstacles.first().copied().flatten().filter(|_| obstacles.iter().all(Option::is_some));
        let cause = at_entry.or(all_fail).map(|obstacle| obstacle.cause).or(refusal);
        if let Some(cause) = cause {
            why.note(|| {
                format!("the call would be refused with cause {} ({})", cause.0, cause.name())
            });
        }
        Ok(json!({ "steps": why.0, "attempts": attempts, "cause": cause }))
    }

    fn test_attempt(
        &mut self,
        attempt: &Attempt,
        rank: Rank,
        calling: Option<&Number>,
        why: &mut Explanation,
    ) -> (Value, Option<Unavailable>) {
        let (exchange, route) = (&mut self.exchange, &attempt.route);
        let allowed =
            |_, gateway: &crate::config::Gateway| route.allows_gateway(&gateway.name).then_some(0);
        let gateways = exchange.gateways.rank(
            &GatewayIds::default(),
            true,
            &mut exchange.stack.random,
            allowed,
        );
        let Some(trunk) = exchange.trunks.get(attempt.trunk) else { return (Value::Null, None) };
        let is_anchored = route.media == MediaMode::Anchor;
        let no_gateway = (is_anchored && gateways.is_empty()).then_some(Unavailable {
            cause: Cause::RESOURCE_UNAVAILABLE,
            reason: "no gateway is in service",
        });
        let outcome = trunk.route(rank, 0).and_then(|flow| no_gateway.map_or(Ok(flow), Err));
        let (name, profile) = (&trunk.settings.name, exchange.profile(&trunk.settings));
        let called = profile.outgoing_number(Party::Called, &attempt.called);
        let outcome = match profile.explain_frmcs(&attempt.called, calling) {
            Ok(steps) => {
                steps.into_iter().for_each(|step| why.note(|| step));
                outcome
            }
            Err(release) => {
                why.note(|| release.reason.as_deref().unwrap_or_default().into());
                Err(Unavailable {
                    cause: release.cause(),
                    reason: "FRMCS has no mapping for the call, or bars it",
                })
            }
        };
        why.note(|| match outcome {
            Ok(flow) if is_anchored => {
                let names: Vec<_> =
                    gateways.iter().map(|choice| choice.settings.name.as_str()).collect();
                format!(
                    "trunk {name} would send {called} to {}, with the media anchored in {}",
                    trunk.peer_name(flow),
                    names.join(" or ")
                )
            }
            Ok(flow) => format!(
                "trunk {name} would send {called} to {}, with the media bypassed",
                trunk.peer_name(flow)
            ),
            Err(obstacle) => {
                format!("trunk {name} cannot take the call, because {}", obstacle.reason)
            }
        });
        let calling = calling.map(|calling| profile.outgoing_number(Party::Calling, calling));
        (
            json!({ "trunk": name, "called": called, "calling": calling, "media": route.media, "available": outcome.is_ok() }),
            outcome.err(),
        )
    }
}
