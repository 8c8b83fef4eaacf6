"""What a network on processes and one in virtual time share: members, events and their world."""
