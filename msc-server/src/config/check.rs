//! Turns the file into settings whose parts agree with one another.

use std::collections::BTreeMap;
use std::sync::Arc;

use links::LinkId;

use super::route_table::Row;
use super::{Error, Fault, File, RouteTable, Settings, route_file};

pub(super) fn settings(mut file: File, origin: &str) -> Result<Settings, Error> {
    let within = |table: String| {
        move |fault: Fault| {
            let Fault { setting, cause, .. } = fault.within(table);
            Error::setting(origin, setting, cause)
        }
    };
    let plan = file.node.check().map_err(within("node".into()))?;
    file.timers.check().map_err(within("timers".into()))?;

    let mut trunks = Vec::new();
    for (name, table) in file.trunks {
        trunks.push(Arc::new(table.check(&name).map_err(within(format!("trunks.{name}")))?));
    }
    let mut gateways = Vec::new();
    for (name, table) in file.gateways {
        gateways.push(Arc::new(table.check(&name).map_err(within(format!("gateways.{name}")))?));
    }
    let specs = trunks
        .iter()
        .map(|trunk| trunk.link.clone())
        .chain(gateways.iter().map(|gateway| gateway.link.clone()));
    file.hlr.iter().try_for_each(hlr::Settings::check).map_err(within("hlr".into()))?;
    let specs: Vec<_> = (0..)
        .map(LinkId)
        .zip(specs.chain(file.hlr.iter().flat_map(hlr::Settings::links)))
        .collect();
    links::check(&specs).map_err(|error| named(origin, "trunks", &error))?;

    if let Some(Err(error)) =
        file.failover.as_ref().map(|failover| failover.check(&file.checkpoints))
    {
        return Err(named(origin, "failover", &error));
    }

    if gateways.is_empty() && !file.announcements.is_empty() {
        return Err(Error::setting(
            origin,
            "announcements",
            "they need a gateway, and there is none",
        ));
    }
    let mut announcements = BTreeMap::new();
    for (cause, announcement) in file.announcements {
        announcements.insert(
            super::cause(&cause)
                .map_err(|fault| Error::setting(origin, format!("announcements.{cause}"), fault))?,
            announcement,
        );
    }

    let mut routes =
        RouteTable::new(plan.clone(), trunks.iter().any(|trunk| trunk.profile.is_railway()));
    for (line, entry) in (0..).zip(&file.routes) {
        let mut add = || {
            let prefix = entry.prefix.clone().ok_or_else(|| Fault::new("prefix", "is required"))?;
            let route =
                routes.add_route(entry.check(&trunks, &gateways, file.hlr.is_some())?, None);
            routes
                .add_row(&prefix, &entry.calling, Row { route, line })
                .map_err(|cause| Fault::new("prefix", cause))
        };
        add().map_err(within(format!("routes[{line}]")))?;
    }

    let File { node, hlr, timers, checkpoints, failover, records, metrics, hep, log, .. } = file;
    let mut settings = Settings {
        node,
        plan,
        trunks,
        gateways,
        routes,
        announcements,
        hlr,
        timers,
        checkpoints,
        failover,
        records,
        metrics,
        hep,
        log,
    };
    for path in settings.node.route_files.clone() {
        route_file::load(&path, &mut settings)?;
    }
    Ok(settings)
}

/// An error of another crate, whose text starts with the setting.
fn named(origin: &str, table: &str, error: &impl ToString) -> Error {
    let text = error.to_string();
    let (setting, cause) = text.split_once(": ").unwrap_or((table, &text));
    Error::setting(origin, setting, cause)
}
