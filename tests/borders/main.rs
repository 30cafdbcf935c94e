//! The border profiles on the simulated network. Each side of each call is held to the rules of its profile.

mod border;
mod dialects;
mod digest;
mod examples;
mod fax;
mod forks;
mod gsmr;
mod matrix;
mod nni_calls;
mod nni_headers;
mod overload;
mod plain_sip;
mod preemption;
mod sip_t;
#[expect(dead_code, reason = "the scenarios use the rest")]
#[path = "../scenarios/support.rs"]
mod support;
mod trust;
