"""The commands that read and change each satellite's ledger of manoeuvres."""
