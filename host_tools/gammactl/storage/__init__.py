"""The PC's side of permanent storage: plans, backups and questions. The board does the storing."""
