"""From a satellite's messages and its ledger to the conjunctions that it may really meet."""
