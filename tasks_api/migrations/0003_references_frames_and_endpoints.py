import django.db.models.deletion
from django.db import migrations, models

import tasks_api.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("tasks_api", "0002_append_only_audit_log"),
    ]

    operations = [
        migrations.AddField(
            model_name="delivery",
            name="dialect",
            field=models.CharField(blank=True, max_length=32),
        ),
        migrations.AddField(
            model_name="delivery",
            name="headers",
            field=tasks_api.models.fields.EncryptedTextField(blank=True),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("fetch", "Fetch"),
                    ("detect", "Detect"),
                    ("preview", "Preview"),
                    ("publish", "Publish"),
                ],
                max_length=16,
            ),
        ),
        migrations.CreateModel(
            name="Endpoint",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", tasks_api.models.fields.EncryptedTextField()),
                ("events", models.JSONField(blank=True, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="endpoints",
                        to="tasks_api.project",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Frame",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.FloatField()),
                ("track", models.CharField(blank=True, max_length=64)),
                ("scores", models.JSONField(default=dict)),
                ("evidence", models.CharField(blank=True, max_length=255)),
                (
                    "task",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="frames",
                        to="tasks_api.task",
                    ),
                ),
            ],
            options={
                "ordering": ["time", "id"],
            },
        ),
        migrations.CreateModel(
            name="Reference",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(choices=[("face", "Face"), ("media", "Media")], max_length=8),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "label",
                    models.CharField(
                        choices=[
                            ("porn", "porn"),
                            ("terror", "terror"),
                            ("politics", "politics"),
                            ("ad", "ad"),
                            ("abuse", "abuse"),
                            ("contraband", "contraband"),
                            ("flood", "flood"),
                            ("moan", "moan"),
                            ("scam", "scam"),
                            ("synthetic_voice", "synthetic_voice"),
                            ("face_swap", "face_swap"),
                        ],
                        max_length=32,
                    ),
                ),
                (
                    "suggestion",
                    models.CharField(
                        choices=[("pass", "pass"), ("review", "review"), ("block", "block")],
                        max_length=8,
                    ),
                ),
                ("signature", models.BinaryField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="references",
                        to="tasks_api.project",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TrainedHead",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("check_name", models.CharField(max_length=64)),
                (
                    "label",
                    models.CharField(
                        choices=[
                            ("porn", "porn"),
                            ("terror", "terror"),
                            ("politics", "politics"),
                            ("ad", "ad"),
                            ("abuse", "abuse"),
                            ("contraband", "contraband"),
                            ("flood", "flood"),
                            ("moan", "moan"),
                            ("scam", "scam"),
                            ("synthetic_voice", "synthetic_voice"),
                            ("face_swap", "face_swap"),
                        ],
                        max_length=32,
                    ),
                ),
                ("model", models.TextField()),
                ("gain", models.FloatField()),
                ("bias", models.FloatField()),
                ("weights", models.JSONField(default=list)),
                ("figures", models.JSONField(default=dict)),
                ("is_active", models.BooleanField(default=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="trained_heads",
                        to="tasks_api.project",
                    ),
                ),
                (
                    "replaced",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="tasks_api.trainedhead",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("is_active", True)),
                        fields=("project", "check_name", "label"),
                        name="one_active_head",
                    )
                ],
            },
        ),
    ]
