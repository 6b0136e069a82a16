# Text that a template or YAML could mistake: {{ fail "no" }} `ticks` }}
variable "name" {
  description = "Name of the service: {{ .name }} and $${name} are only text."
  type        = string
  validation {
    condition     = can(regex("^[a-z][a-z0-9-]*$", var.name)) && length(var.name) <= 20
    error_message = "Use at most 20 lower-case letters, digits and hyphens."
  }
  validation {
    condition     = !startswith(var.name, "kube")
    error_message = "Names may not begin with kube."
  }
}

variable "replicas" {
  type    = number
  default = 2
  validation {
    condition     = var.replicas >= 1 && var.replicas < 10
    error_message = "Use 1 to 9."
  }
}

variable "backups" {
  type     = string
  default  = "on"
  nullable = false
  validation {
    condition     = contains(["on", "off"], var.backups)
    error_message = "Use on or off."
  }
}

variable "public" {
  type    = bool
  default = true
}

variable "zone" {
  type    = string
  default = "a"
}

variable "labels" {
  type    = map(string)
  default = { team = "none" }
}

variable "ports" {
  type    = set(number)
  default = [443, "80", 443]
}

variable "disks" {
  type = list(object({
    size = number
    kind = optional(string, "ssd")
    note = optional(string)
  }))
  default = []
}

variable "pair" {
  type    = tuple([string, number])
  default = ["a", 1]
}

variable "serial" {
  type    = string
  default = 12345678901234567890123
}

variable "extra" {
  default = null
}

variable "password" {
  type      = string
  sensitive = true
}

resource "terraform_data" "service" {
  input = var.name
}

output "url" {
  description = "Where the service answers."
  value       = "https://${terraform_data.service.output}.example.org"
}

output "public" {
  value = var.public
}

output "seen" {
  value = jsonencode({
    replicas = var.replicas, backups = var.backups, zone = var.zone, labels = var.labels, ports = var.ports
    disks    = var.disks, pair = var.pair, serial = var.serial, extra = var.extra
  })
}

output "disks" {
  value = var.disks
}

output "notice" {
  value = <<-TEXT
    {{ .observed }} `$${literal}`
    ---
    done
  TEXT
}

output "login" {
  value     = "${var.name}:${var.password}"
  sensitive = true
}
