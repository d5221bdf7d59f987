"""The accuracy study: every engine on seeded random trades, against QuantLib and one another."""
