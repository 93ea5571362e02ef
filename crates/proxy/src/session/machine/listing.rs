//! Statements that the proxy answers itself. The server runs a stand-in, which keeps the replies in order.

use pgverdict_engine::Effect;
use pgverdict_sql::tree::SessionCommand;

use super::Machine;
use crate::session::wire::write;

const PERMISSIONS: &str = "pgverdict.permissions";

const NO_PERMISSIONS: &str = "SELECT NULL::pg_catalog.text AS name, NULL::pg_catalog.text AS access, \
                              NULL::pg_catalog.text AS definition WHERE false";

impl Machine {
    pub(super) fn stand_in(&self, command: &SessionCommand) -> Option<&'static str> {
        match command {
            SessionCommand::Show(name) if name == PERMISSIONS => Some(NO_PERMISSIONS),
            // This server connection may not be the one that has the statement. None of its statements is relied on
            // beyond the batch that prepared it.
            SessionCommand::Deallocate(Some(_)) if self.caller.pooled => Some("DEALLOCATE ALL"),
            _ => None,
        }
    }

    pub(super) fn lists(&self, effects: &[Effect]) -> bool {
        matches!(effects, [Effect::Command(SessionCommand::Show(name))] if name == PERMISSIONS)
    }

    /// Gives the answer to a statement whose stand-in has just ended. False if it had none.
    pub(super) fn answer_in_place(&mut self, effects: &[Effect]) -> bool {
        let [Effect::Command(command)] = effects else { return false };
        if self.stand_in(command).is_none() {
            return false;
        }
        if !self.lists(effects) {
            // Those of this batch are gone too.
            self.objects.batch += 1;
            write::command_complete(&mut self.to_client, "DEALLOCATE");
            return true;
        }
        // An earlier statement of the same Query may have set the identity.
        if self.renew_standing_if_changed().is_ok() {
            let encoding = self.encoding();
            for listing in self.host.engine().permissions(&self.standing.subject) {
                let values = [Some(listing.name.as_str()), Some(listing.access), listing.definition.as_deref()];
                write::row(&mut self.to_client, &values, encoding);
            }
        }
        write::command_complete(&mut self.to_client, "SHOW");
        true
    }
}
