//! A call as an operator sees it.

use serde_json::{Value, json};

use super::{Call, Exchange, Phase, Role, media};
use crate::leg::Leg;
use crate::number::Number;
use crate::store::Utc;

impl Call {
    pub(crate) fn state_name(&self) -> &'static str {
        match &self.phase {
            Phase::Establishing(establishment) if establishment.failure.is_some() => "announcement",
            Phase::Establishing(establishment) if establishment.alerted => "alerting",
            Phase::Arrived | Phase::Establishing(_) => "setup",
            Phase::Connected => "connected",
            Phase::Releasing(_) => "releasing",
        }
    }

    pub(crate) fn has_number(&self, prefix: &Number) -> bool {
        let facts = &self.facts;
        [&facts.calling, &facts.called, &facts.routed]
            .into_iter()
            .flatten()
            .any(|number| number.as_str().starts_with(prefix.as_str()))
    }

    pub(super) fn gateway_name(&self) -> Option<&str> {
        Some(&self.media.as_ref()?.gateway()?.settings.name)
    }

    /// The Call-ID of the incoming leg.
    pub(crate) fn call_id(&self) -> &str {
        self.legs.caller.dialog().call_id()
    }

    pub(crate) fn summary(&self, exchange: &Exchange) -> Value {
        let codec = |role| self.media.as_ref()?.codec(role).map(|codec| codec.name());
        json!({
            "id": self.id,
            "state": self.state_name(),
            "calling": self.facts.calling,
            "called": self.facts.called,
            "from_trunk": self.legs.caller.trunk.name,
            "to_trunk": self.facts.to_trunk.as_ref().map(|trunk| &trunk.name),
            "codec": match (codec(Role::Caller), codec(Role::Callee)) {
                (Some(one), Some(other)) if one != other => Some(format!("{one}/{other}")),
                (one, other) => one.or(other).map(String::from),
            },
            "gateway": self.gateway_name(),
            "age_s": (exchange.now() - self.facts.started.instant).as_secs(),
        })
    }

    pub(crate) fn details(&self, exchange: &Exchange) -> Value {
        let mut details = self.summary(exchange);
        details["started"] = json!(Utc(self.facts.started.wall));
        details["answered"] = json!(self.facts.answered.map(|answered| Utc(answered.wall)));
        details["emergency"] = json!(self.facts.rank.is_emergency());
        details["precedence"] = json!(self.facts.rank.precedence);
        let rare = self.facts.rare.as_deref().filter(|rare| rare.hlr_result.is_some());
        details["hlr"] = json!(rare.map(|rare| json!({ "result": rare.hlr_result, "imsi": rare.imsi, "roaming_number": rare.roaming_number })));
        details["legs"] =
            self.legs.iter().chain(&self.clearing).map(|leg| describe(leg, exchange)).collect();
        details["media"] = self.media.as_ref().map_or(Value::Null, |media| {
            let gateway = media.gateway();
            let context =
                gateway.and_then(|choice| exchange.gateways.get(choice.id)?.describe(self.id));
            json!({
                "mode": media.mode(),
                "codec_in": media.codec(Role::Caller).map(|codec| codec.name()),
                "codec_out": media.codec(Role::Callee).map(|codec| codec.name()),
                "available": media.available(&self.legs),
                "transcoded": media.is_transcoding(),
                "codec_reason": media.codec_reason(),
                "gateway": self.gateway_name(),
                "gateway_reason": media.gateway_reason(),
                "context": context.as_ref().map(|(context, _)| context),
                "terminations": context.as_ref().map_or(&[][..], |(_, terminations)| terminations),
            })
        });
        details
    }
}

fn describe(leg: &Leg, exchange: &Exchange) -> Value {
    let stream = |sdp: Option<sip_i::sdp::Sdp>| {
        let sdp = sdp?;
        let (_, audio) = media::audio(&sdp)?;
        Some(format!(
            "{} port {} {}",
            sdp.connection_of(audio)?,
            audio.port,
            sdp.direction_of(audio).as_str()
        ))
    };
    json!({
        "direction": if leg.id.number == 0 { "incoming" } else { "outgoing" },
        "trunk": leg.trunk.name,
        "peer": exchange.trunks.get(leg.flow().link).map(|trunk| trunk.peer_name(leg.flow())),
        "state": leg.state_name(),
        "call_id": leg.dialog().call_id(),
        "offer_answer": leg.offer_answer_state(),
        "local_media": stream(leg.local_description()),
        "remote_media": stream(leg.remote_description()),
    })
}
