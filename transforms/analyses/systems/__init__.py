"""From system models, fault-finding trees and fleets' fits to figures and tables."""
