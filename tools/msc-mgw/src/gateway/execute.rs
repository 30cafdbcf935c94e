//! Transactions and actions: which contexts and terminations each command reaches (RFC 3525 8).

use std::time::Instant;

use h248::{
    Action, ActionReply, Command, CommandKind, CommandReply, ContextId, ErrorCode, TerminationId,
    Topology, TopologyDirection,
};

use super::association::Association;
use super::contexts::{Context, Contexts};
use super::root::Root;
use super::{Outcome, Resources, audit, refusal};
use crate::media::{MediaPlane, StreamId};

/// One virtual gateway at work on one transaction.
pub(super) struct Execution<'a, M> {
    pub(super) resources: &'a mut Resources<M>,
    pub(super) contexts: &'a mut Contexts,
    pub(super) root: &'a mut Root,
    pub(super) association: &'a Association,
    pub(super) now: Instant,
}

/// What a command needs to know of its action.
pub(super) struct Scope<'a> {
    pub(super) action: &'a Action,
    /// Still CHOOSE until the first Add or Move has succeeded.
    pub(super) context: ContextId,
    /// Triples that wait for a termination which the action has yet to bring in.
    pub(super) triples: Vec<Topology>,
    /// No later command of the action changes a codec, so the pairs must now be convertible.
    pub(super) is_settled: bool,
}

impl<M: MediaPlane> Execution<'_, M> {
    /// Stops at the first failure of a command that is not optional. What came before it stands.
    pub(super) fn transaction(&mut self, actions: &[Action]) -> Vec<ActionReply> {
        let mut replies = Vec::new();
        for action in actions {
            let goes_on = if action.context == ContextId::ALL {
                self.in_all_contexts(action, &mut replies)
            } else {
                self.in_context(action, action.context, &mut replies)
            };
            if !goes_on {
                break;
            }
        }
        replies
    }

    fn in_context(
        &mut self,
        action: &Action,
        context: ContextId,
        replies: &mut Vec<ActionReply>,
    ) -> bool {
        let mut scope = Scope {
            action,
            context,
            triples: action.properties.topology.clone(),
            is_settled: true,
        };
        if let Err(error) = self.prepare(&mut scope) {
            replies.push(ActionReply::failed(context, error));
            return false;
        }
        let mut reply = ActionReply::default();
        let mut goes_on = true;
        for (index, command) in action.commands.iter().enumerate() {
            scope.is_settled = !action.commands[index + 1..].iter().any(changes_pairs);
            if let Err(error) = self.command(command, &mut scope, &mut reply.commands) {
                tracing::debug!(context = %scope.context, command = ?command.kind, %error, "refused a command");
                reply.commands.push(CommandReply::failed(command, error));
                goes_on = command.optional;
                if !goes_on {
                    break;
                }
            }
        }
        if goes_on
            && scope.triples.iter().any(|triple| !(triple.from.is_all() || triple.to.is_all()))
        {
            reply.error = Some(refusal(
                ErrorCode::TERMINATION_NOT_IN_CONTEXT,
                "a topology triple names no pair in the context",
            ));
            goes_on = false;
        }
        reply.context =
            if scope.context == ContextId::CHOOSE { ContextId::NULL } else { scope.context };
        if let Some(context) = self.contexts.contexts.get(&scope.context).filter(|_| goes_on) {
            reply.properties = audit::context(context, action);
        }
        replies.push(reply);
        goes_on
    }

    /// Checks the context and sets its properties, ahead of the commands.
    fn prepare(&mut self, scope: &mut Scope<'_>) -> Outcome<()> {
        let properties = &scope.action.properties;
        if let Some(attribute) = properties.attributes.first() {
            return Err(refusal(
                ErrorCode::UNKNOWN_PROPERTY,
                format!("{} is not supported", attribute.name),
            ));
        }
        let is_external = |triple: &Topology| {
            matches!(
                triple.direction,
                TopologyDirection::OnewayExternal | TopologyDirection::OnewayBoth
            )
        };
        if properties.topology.iter().any(is_external) {
            return Err(ErrorCode::UNSUPPORTED_TOPOLOGY.into());
        }
        if !scope.context.is_specific() {
            let needs_context = scope.action.commands.is_empty()
                || (scope.context == ContextId::NULL && !properties.is_empty());
            return if needs_context { Err(ErrorCode::ILLEGAL_ACTION.into()) } else { Ok(()) };
        }
        let context =
            self.contexts.contexts.get_mut(&scope.context).ok_or(ErrorCode::UNKNOWN_CONTEXT)?;
        if !properties.is_empty() {
            scope.triples = scope.shape(context, None);
            self.contexts.connect(scope.context, &mut self.resources.media);
        }
        Ok(())
    }

    /// Each command goes to the contexts in which it finds a termination.
    fn in_all_contexts(&mut self, action: &Action, replies: &mut Vec<ActionReply>) -> bool {
        let mut fail = |code: ErrorCode| {
            replies.push(ActionReply::failed(ContextId::ALL, code));
            false
        };
        if action
            .commands
            .iter()
            .any(|command| matches!(command.kind, CommandKind::Add | CommandKind::Move))
        {
            return fail(ErrorCode::ILLEGAL_ACTION);
        }
        if action.commands.is_empty() {
            let listing = audit::all_contexts(self.contexts, action);
            if listing.is_empty() {
                return fail(ErrorCode::NO_WILDCARD_MATCH);
            }
            replies.extend(listing);
        }
        action.commands.iter().all(|command| {
            let mut found = Vec::new();
            let goes_on = self.in_matching_contexts(command, &mut found);
            if found.is_empty() {
                let is_wildcard = command.termination.is_all() || command.termination.is_root();
                let code = if is_wildcard {
                    ErrorCode::NO_WILDCARD_MATCH
                } else {
                    ErrorCode::UNKNOWN_TERMINATION
                };
                replies
                    .push(ActionReply::new(ContextId::ALL, [CommandReply::failed(command, code)]));
                return command.optional;
            }
            if command.wildcard_reply && goes_on {
                found = vec![ActionReply::new(ContextId::ALL, [CommandReply::to(command)])];
            }
            replies.append(&mut found);
            goes_on
        })
    }

    fn in_matching_contexts(&mut self, command: &Command, replies: &mut Vec<ActionReply>) -> bool {
        // RFC 3525 7.2.5: an audit of ROOT in all contexts lists their IDs.
        if command.termination.is_root()
            && matches!(command.kind, CommandKind::AuditValue | CommandKind::AuditCapability)
        {
            replies.extend(
                self.contexts
                    .contexts
                    .keys()
                    .map(|&id| ActionReply::new(id, [CommandReply::to(command)])),
            );
            return true;
        }
        let is_named = |member: &StreamId| {
            command.terminations().any(|id| id.matches(&TerminationId::ephemeral(member.0)))
        };
        let matching = self
            .contexts
            .contexts
            .iter()
            .filter(|(_, context)| context.members.iter().any(is_named));
        let matching: Vec<ContextId> = matching.map(|(&id, _)| id).collect();
        let action = Action::new(ContextId::ALL, [command.clone()]);
        // Each match is tried, whatever becomes of the others (RFC 3525 clause 8).
        let failures =
            matching.into_iter().filter(|context| !self.in_context(&action, *context, replies));
        failures.count() == 0
    }

    fn command(
        &mut self,
        command: &Command,
        scope: &mut Scope<'_>,
        replies: &mut Vec<CommandReply>,
    ) -> Outcome<()> {
        let before = replies.len();
        for id in command.terminations() {
            if id.is_root() {
                if scope.context != ContextId::NULL {
                    return Err(refusal(
                        ErrorCode::INCORRECT_IDENTIFIER,
                        "ROOT is in the null context",
                    ));
                }
                let mut reply = CommandReply::new(command.kind, id.clone());
                reply.descriptors =
                    self.root.command(command, self.resources, self.association, self.now)?;
                replies.push(reply);
            } else if command.kind == CommandKind::Add {
                replies.push(self.add(id, command, scope)?);
            } else {
                let mut failure = None;
                for stream in self.resolve(id, command.kind, scope.context)? {
                    match self.on_termination(stream, command, scope) {
                        Ok(reply) => replies.push(reply),
                        Err(error) => _ = failure.get_or_insert(error),
                    }
                }
                failure.map_or(Ok(()), Err)?;
            }
        }
        if command.wildcard_reply && command.termination.is_all() {
            replies.truncate(before);
            replies.push(CommandReply::to(command));
        }
        Ok(())
    }

    fn resolve(
        &self,
        id: &TerminationId,
        kind: CommandKind,
        context: ContextId,
    ) -> Outcome<Vec<StreamId>> {
        if id.is_choose() || (id.is_all() && kind == CommandKind::Move) {
            return Err(refusal(
                ErrorCode::INCORRECT_IDENTIFIER,
                format!("{kind:?} cannot take {id}"),
            ));
        }
        if id.is_all() {
            let members = self
                .contexts
                .contexts
                .get(&context)
                .into_iter()
                .flat_map(|context| &context.members);
            let matching: Vec<_> = members
                .copied()
                .filter(|member| id.matches(&TerminationId::ephemeral(member.0)))
                .collect();
            return if matching.is_empty() {
                Err(ErrorCode::NO_WILDCARD_MATCH.into())
            } else {
                Ok(matching)
            };
        }
        let termination = self.contexts.find(id).ok_or(ErrorCode::UNKNOWN_TERMINATION)?;
        // Controllers differ in whether a ServiceChange names the termination's context.
        let may_be_elsewhere = kind == CommandKind::Move
            || (kind == CommandKind::ServiceChange && context == ContextId::NULL);
        if termination.context != context && !may_be_elsewhere {
            return Err(ErrorCode::TERMINATION_NOT_IN_CONTEXT.into());
        }
        Ok(vec![termination.stream])
    }
}

fn changes_pairs(command: &Command) -> bool {
    command.kind == CommandKind::Subtract
        || command.descriptors.stream().is_some_and(|stream| stream.remote.is_some())
}

impl Scope<'_> {
    /// Gives a context the action's properties, and returns the triples that match no pair yet (RFC 3525 7.1.18).
    pub(super) fn shape(&self, context: &mut Context, chosen: Option<StreamId>) -> Vec<Topology> {
        let properties = &self.action.properties;
        context.priority = properties.priority.unwrap_or(context.priority);
        context.is_emergency = properties.emergency.unwrap_or(context.is_emergency);
        context.is_ieps_call = properties.ieps_call.unwrap_or(context.is_ieps_call);
        let mut waiting = self.triples.clone();
        waiting.retain_mut(|triple| {
            for end in [&mut triple.from, &mut triple.to] {
                if let Some(chosen) = chosen.filter(|_| end.is_choose()) {
                    *end = TerminationId::ephemeral(chosen.0);
                }
            }
            !apply(triple, context)
        });
        waiting
    }
}

/// Returns whether the triple matched any pair.
fn apply(triple: &Topology, context: &mut Context) -> bool {
    let matching = |id: &TerminationId| -> Vec<StreamId> {
        let members = context.members.iter().copied();
        members
            .filter(|member| !id.is_choose() && id.matches(&TerminationId::ephemeral(member.0)))
            .collect()
    };
    let (sources, sinks) = (matching(&triple.from), matching(&triple.to));
    let mut has_matched = false;
    for (from, to) in sources
        .iter()
        .flat_map(|&from| sinks.iter().map(move |&to| (from, to)))
        .filter(|(from, to)| from != to)
    {
        has_matched = true;
        let forward = ((from, to), triple.direction != TopologyDirection::Isolate);
        let backward = ((to, from), triple.direction == TopologyDirection::Bothway);
        for (flow, is_open) in [forward, backward] {
            if is_open {
                context.cuts.remove(&flow);
            } else {
                context.cuts.insert(flow);
            }
        }
    }
    has_matched
}
